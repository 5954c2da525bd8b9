"""``read_table``: tells the kinds of file apart by their content, since suffixes often mislead."""

import importlib
import io
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from fitboth._arguments import require_column, suggestion
from fitboth._files import PathLike
from fitboth.errors import FitbothWarning, InputError
from fitboth.tables._cells import MISSING, first_stray_word
from fitboth.tables._columns import stray_word_warning
from fitboth.tables._delimited import read_delimited
from fitboth.tables._options import Reading, as_texts

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]1AY&SY", "lzma": rb"\xfd7zXZ"}
_R_FILE = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n(\0\0\0[\2\3]|[\2\3]\0\0\0)|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}")
_ZIP, _OLD_WORKBOOK = b"PK\3\4", b"\xd0\xcf\x11\xe0"
_OTHER_FORMATS = {
    "a PDF": rb"%PDF-",
    "an SPSS file": rb"\$FL[23]@",
    "a Stata file": rb"<stata_dta>",
    "a web page or XML": rb"(?i)\s*<(!doctype|html|\?xml|table)",
    "JSON": rb'\s*(\[\s*)?\{\s*"',
    "a Git LFS pointer, not the data it stands for": rb"version https://git-lfs",
    "compressed with zstd": rb"\x28\xb5\x2f\xfd",
}


def read_table(
    path: PathLike,
    *,
    sheet: str | int | None = None,
    object: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header_row: int | None = None,
    text_columns: str | Iterable[str] = (),
    missing: str | Iterable[str] | None = None,
    fill: bool = False,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, OpenDocument, Parquet, rds or RData file.

    An ordinary file needs no argument. An ambiguous one raises an ``InputError`` that names the one to give.

    - ``sheet``: a workbook's sheet, by name or counted from 1. ``object``: a table in an R file, by name.
    - ``encoding``, ``separator`` and ``decimal`` ("." or ",") are detected unless given.
    - ``header_row``: the line of the column names, counted from 1; 0 if there is none.
    - ``text_columns``: columns to keep as text even if they look like numbers.
    - ``missing``: the words for a missing value, in place of NA, NULL and the like, as R's ``na.strings``.
    - ``fill``: whether a line may leave out its last fields, which are then missing.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_table needs the path of a file, not a {type(path).__name__}.")
    words = MISSING if missing is None else as_texts(missing)
    reading = Reading(
        sheet, object, encoding, separator, decimal, header_row, as_texts(text_columns), words, bool(fill)
    )
    content = _file_content(Path(path).expanduser())
    try:
        frame = _read_content(_unpacked(content), reading)
        if not len(frame):
            raise InputError("The table has no rows of data. Check that this is the right file.")
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from error.__cause__
    for message in reading.warnings:
        warnings.warn(f"{os.fspath(path)}: {message}", FitbothWarning, stacklevel=2)
    return frame


def _file_content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError as error:
        try:
            beside = sorted(name for name in os.listdir(path.parent) if not name.startswith("."))
        except OSError:
            beside = []
        hint = suggestion(path.name, beside) if beside else ""
        remedy = hint if hint.endswith("?") else "Check the path."
        raise InputError(f"There is no file {path}. {remedy}") from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {path}: {cause}. Give the path of a readable file.") from error


def _unpacked(content: bytes) -> bytes:
    """The content of a compressed file, or of an archive of one file. A workbook is left whole."""
    try:
        for module, signature in _COMPRESSIONS.items():
            if re.match(signature, content):
                return importlib.import_module(module).decompress(content)
        if not content.startswith(_ZIP):
            return content
        import zipfile

        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|\.DS_Store", name)]
            if len(names) == 1:
                return archive.read(names[0])
    except MemoryError:
        raise
    except Exception as error:  # Each compression has error classes of its own.
        raise InputError(f"The file is damaged or cut short ({error}). Get or save it again.") from error
    if "content.xml" in names or any(name.startswith("xl/") for name in names):
        return content
    raise InputError(f"This is an archive of {len(names)} files, not a table. Unpack it, and name one file.")


def _read_content(content: bytes, reading: Reading) -> pd.DataFrame:
    if content.startswith((_ZIP, _OLD_WORKBOOK)):
        from fitboth.tables._workbook import read_workbook

        reading.refuse("a workbook", "object", "encoding", "separator")
        return read_workbook(content, reading)
    if _R_FILE.match(content):
        from fitboth.tables._r_file import read_r_file

        reading.refuse("an R file", "sheet", "separator", "decimal", "header_row")
        return _with_stored_types(read_r_file(content, reading), reading)
    if content.startswith(b"PAR1\x15"):
        from fitboth.tables._parquet import read_parquet

        reading.refuse("a Parquet file", "sheet", "object", "encoding", "separator", "decimal", "header_row")
        return _with_stored_types(read_parquet(content), reading)
    for kind, signature in _OTHER_FORMATS.items():
        if re.match(signature, content[:200]):
            raise InputError(f"This is {kind}. Give a CSV, TSV, Excel, Parquet, rds or RData file.")
    reading.refuse("a text file", "sheet", "object")
    return read_delimited(content, reading)


def _with_stored_types(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """A file that stores its types keeps them, except where the user says otherwise."""
    if reading.missing is not MISSING:
        numbers = pd.to_numeric(pd.Series(reading.missing, dtype=object), errors="coerce").dropna().tolist()
        for name, column in frame.items():
            frame[name] = column.mask(column.isin(numbers if column.dtype.kind in "iuf" else reading.missing))
    for name in reading.text_columns:
        require_column(name, frame.columns, "text column")
        whole = frame[name].dtype.kind == "f"
        texts = [str(cell).removesuffix(".0" if whole else "") for cell in frame[name].tolist()]
        frame[name] = pd.Series(texts, index=frame.index).mask(frame[name].isna())
    for name, column in frame.items():
        if name not in reading.text_columns and (stray := first_stray_word(column)):
            reading.warnings.append(stray_word_warning(str(name), f"row {stray[0] + 1}", stray[1]))
    return frame
