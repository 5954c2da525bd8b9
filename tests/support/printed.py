"""Text that live R prints, and the ways in which people paste it."""

import html
import re
import textwrap
from functools import cache

from fitboth._files import shipped
from fitboth.formula import parse_formula
from support.live_r import r_dataset, r_eval

_RUN = """
suppressMessages({library(lme4); library(nlme)})
found <- new.env()
data(list = dataset, package = package, envir = found)
d <- as.data.frame(found[[dataset]])
d$w <- 0.5 + (seq_len(nrow(d)) - 1) %% 7 / 4
source(exporter, local = TRUE)
before <- options(width = 80, digits = 7)
tryCatch({
  shown <- suppressWarnings(suppressMessages(capture.output({
    fit <- eval(parse(text = call))
    invisible(eval(parse(text = show)))
  })))
  paste0(shown, "\\n", collapse = "")
}, finally = options(before))
"""
SUMMARY, EXPORT = "print(summary(fit))", "export_fit(fit, stdout())"


@cache
def printed(package, dataset, call, show=SUMMARY):
    """``call`` fits a model to ``d``, and ``show`` prints ``fit``."""
    exporter = str(shipped("r") / "export_fit.R")
    return r_eval(_RUN, package=package, dataset=dataset, call=call, show=show, exporter=exporter)[0]


def data_of(package, dataset):
    data = r_dataset(dataset, package)
    return data.assign(w=0.5 + data.index % 7 / 4)


def lmer_call(case, reml, function="lme4::lmer"):
    options, steps = case.options, []
    arguments = [case.formula, "d", f"REML = {str(reml).upper()}"]
    arguments += [f"{name} = {options[name]}" for name in ("weights", "offset") if name in options]
    for column, level in options.get("reference", {}).items():
        steps.append(f"d${column} <- relevel(factor(d${column}), '{level}')")
    for column, contrast in options.get("contrasts", {}).items():
        label = f"factor({column})" if f"factor({column})" in case.formula else column
        arguments.append(f"contrasts = list(`{label}` = 'contr.{contrast}')")
    return "; ".join([*steps, f"{function}({', '.join(arguments)})"])


def lme_call(case, reml):
    """None where nlme cannot express the model as simply."""
    fixed, _, term = case.formula.partition(" + (")
    found = re.fullmatch(r"([^|]+) (\|\|?) ([\w/]+)\)", term)
    if (
        "|" in fixed
        or not found
        or parse_formula(case.formula).offsets
        or case.options.keys() - {"variance_by", "weights"}
    ):
        return None
    effects, bar, group = found.groups()
    blocks = ", ".join(
        f"{one} = {'pdDiag' if bar == '||' else 'pdLogChol'}(~ {effects})" for one in group.split("/")
    )
    variances = [f"varIdent(form = ~ 1 | {by})" for by in [case.options.get("variance_by")] if by]
    variances += ["varFixed(~ I(1/w))"] * ("weights" in case.options)
    weights = f"varComb({', '.join(variances)})" if len(variances) > 1 else next(iter(variances), "NULL")
    return (
        f"lme({fixed}, d, list({blocks}), weights = {weights}, method = '{'REML' if reml else 'ML'}', "
        "na.action = na.omit, control = lmeControl(msMaxIter = 500, msMaxEval = 2000, returnObject = TRUE))"
    )


def _each_line(prefix, text):
    return "".join(f"{prefix}{line}\n" for line in text.splitlines())


def _wrapped_formula(text):
    return re.sub(
        r"(?m)^(Formula|Fixed effects): .*~.*$",
        lambda line: textwrap.fill(line[0], 24, break_long_words=False),
        text,
    )


PASTED = {
    "console": lambda text: (
        f"> fit <- lmer(y ~ x + (1 | g), d)\n> summary(fit)\n{text}> anova(fit)\n  x 1 2 3\n> "
    ),
    "knitr": lambda text: (
        f"# Results\n\n```r\nsummary(fit)\n```\n\n```\n{_each_line('## ', text)}```\nSo it rose."
    ),
    "reprex": lambda text: _each_line("#> ", text),
    "comment": lambda text: _each_line("    # ", text),
    "email": lambda text: "She wrote:\n" + _each_line("> ", text),
    "web page": lambda text: f"<pre><code>{html.escape(_each_line('## ', text))}</code></pre>",
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "double spaced": lambda text: text.replace("\n", "\n\n"),
    "tabs": lambda text: re.sub(" {2,}", "\t", text),
    "hard spaces": lambda text: text.replace(" ", "\xa0"),
    "pdf": lambda text: (
        re.sub(r"(?m)^ +| +(?= )", "", re.sub(r"-(?=\d)", "−", text)).replace("~", "∼").replace("*", "∗")
    ),
    "wrapped formula": _wrapped_formula,
}
