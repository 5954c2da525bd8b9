"""The look of a report. It names no font or image that would have to be fetched."""

STYLE = """
body { margin: 0 auto; padding: 1.5rem; max-width: 62rem; color: #1b1f23; background: #fff;
  font: 15px/1.5 system-ui, "Segoe UI", Roboto, "DejaVu Sans", sans-serif; }
h1 { margin: 0; font-size: 1.45rem; line-height: 1.3; }
h2 { margin: 2rem 0 .6rem; padding-bottom: .2rem; border-bottom: 1px solid #d0d7de; font-size: 1.15rem; }
h1, h2, p, li, dd, caption { overflow-wrap: anywhere; }
p, li { white-space: pre-wrap; }
header { padding: 1rem 1.25rem; border-left: .5rem solid #57606a; background: #f3f5f7; }
header p { margin: .4rem 0 0; }
header.agrees { border-color: #007a59; background: #e7f6f0; }
header.caution { border-color: #b87d00; background: #fff6df; }
header.differs { border-color: #b33d00; background: #fdece3; }
a { color: #005a8e; }
.wide { margin: 1.1rem 0; overflow-x: auto; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums; }
caption { padding-bottom: .3rem; font-weight: 600; }
th, td { padding: .2rem .65rem; vertical-align: top; }
th { border-bottom: 1.5px solid #57606a; }
td[style*="right"] { white-space: nowrap; }
tbody tr:nth-child(even) { background: #f6f8fa; }
tbody tr.failed { background: #fdece3; font-weight: 600; }
summary { cursor: pointer; color: #005a8e; }
figure { margin: 1rem 0; }
img { max-width: 100%; height: auto; }
dl { display: grid; grid-template-columns: 7.5rem 1fr; gap: .15rem 1.2rem; font-size: .9rem; }
dt { font-weight: 600; }
dd { margin: 0; }
@media print {
  body { padding: 0; max-width: none; font-size: 10pt; }
  .wide { overflow: visible; }
  header, figure, tr { break-inside: avoid; }
  h2 { break-after: avoid; }
}
"""
