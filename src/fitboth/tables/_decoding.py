"""Bytes to text. What a file marks is believed; a code page is never guessed silently."""

import codecs
import re
import unicodedata

from fitboth.errors import InputError
from fitboth.tables._options import Reading, quoted, setting

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
#: What other code pages look like when read as Windows-1252: runs of accents, or symbols inside words.
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[ƒ†‡ˆ‹›˜¤¦¨¬¯¶¸]|[A-Za-z][‚„™¡¿£¥§©±³¹¼½¾][a-z]|[a-z][ŽŠŒŸ]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]")


def decode(content: bytes, reading: Reading) -> str:
    """The text, with one kind of line end, and with accents composed so that equal labels are equal."""
    encoding = reading.encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        if encoding:
            raise InputError(
                f"Line {line} is not valid {encoding}. Save the file as UTF-8, or give the right encoding."
            ) from None
        text = _decode_code_page(content, line, reading)
    # Old programs end a file with Ctrl-Z, or pad it with zeros.
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise _not_text(text.count("\n", 0, text.index("\0")) + 1)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its digits and separators.
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(content[:2000]) / 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _not_text(line: int) -> InputError:
    return InputError(
        f"Line {line} holds a zero byte, so this is not a text file, or is a damaged one. "
        "Give a CSV, TSV, Excel, Parquet, rds or RData file."
    )


def _decode_code_page(content: bytes, line: int, reading: Reading) -> str:
    if b"\0" in content.rstrip(b"\0"):
        raise _not_text(content.count(b"\n", 0, content.index(b"\0")) + 1)
    text = content.decode("cp1252", errors="replace")
    odd_lines = [raw for raw in content.splitlines() if not raw.isascii()]
    if any(_UTF8_LETTER.search(raw) and "\ufffd" not in raw.decode(errors="replace") for raw in odd_lines):
        raise InputError(
            f"Line {line} is not UTF-8, but other lines seem to be. Type its accents again, and save the "
            f"file as UTF-8. If it is all in one code page, name it, as in {setting('encoding', 'cp1252')}."
        )
    found = re.search(r"[^\s,;\"]*[^\0-\x7f][^\s,;\"]*", text.split("\n", line)[line - 1])
    example = quoted(found[0] if found else "")
    if "\ufffd" not in text and not _NOT_WESTERN.search(text):
        reading.warnings.append(
            f"The file is not UTF-8, and was read as Windows-1252, in which line {line} has {example}. "
            f"Confirm that with {setting('encoding', 'cp1252')}, or name another encoding."
        )
        return text
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(b"\n".join(odd_lines[:500]))][:3]
    raise InputError(
        f"The file is not UTF-8, and does not say which code page it uses: as Windows-1252, line {line} has "
        f"{example}. Save it as UTF-8, or name it, as in {setting('encoding', (likely or ['mac-roman'])[0])}."
        + (f" Other candidates: {', '.join(likely[1:])}." if likely[1:] else "")
    )
