"""rds and RData files, with no R.

rdata parses the file. Only the table asked for is then converted, so that an object with no equivalent in
Python, saved beside it, does no harm.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from rdata.parser import CharFlags, RObject, parse_data
from rdata.parser import RObjectType as Kind

from fitboth._arguments import suggestion
from fitboth.errors import InputError
from fitboth.tables._layout import column_names
from fitboth.tables._options import Reading, setting

_VECTORS = (Kind.LGL, Kind.INT, Kind.REAL, Kind.STR)


def read_r_file(content: bytes, reading: Reading) -> pd.DataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # It remarks on file suffixes.
            parsed = parse_data(content)
    except MemoryError:
        raise
    except Exception as error:  # The parser raises whatever a damaged file leads it into.
        raise InputError(
            f"The R file is damaged, or holds an object that only R can read ({type(error).__name__}: "
            f"{error}). In R, save the table alone: saveRDS(as.data.frame(x), 'table.rds')."
        ) from error
    converter = _Converter(reading, parsed.extra.encoding)
    is_workspace = content.startswith(b"RD")
    objects = converter.pairs(parsed.object) if is_workspace else {"": parsed.object}
    tables = dict(table for name, item in objects.items() for table in converter.tables(name, item))
    return converter.frame(_choose(tables, list(objects) if is_workspace else [], reading.object))


def _choose(tables: dict[str, RObject], objects: list[str], wanted: str | None) -> RObject:
    if not tables:
        held = f", only {', '.join(map(repr, objects[:20]))}" if objects else ""
        raise InputError(f"The file holds no data frame or matrix{held}. In R, save as.data.frame(x).")
    if wanted is None and len(tables) > 1:
        raise InputError(
            f"The file holds several tables: {', '.join(map(repr, tables))}. "
            f"Choose one, as in {setting('object', next(iter(tables)))}."
        )
    if wanted is not None and wanted not in tables:
        remedy = (
            "It holds one, without a name: leave object out." if "" in tables else suggestion(wanted, tables)
        )
        raise InputError(f"The file holds no table named {wanted!r}. {remedy}")
    return tables[next(iter(tables)) if wanted is None else wanted]


class _Converter:
    def __init__(self, reading: Reading, native_encoding: str | None) -> None:
        self.reading = reading
        # Text that R did not mark is in the encoding of the session that saved it.
        unhelpful = native_encoding in (None, "ANSI_X3.4-1968", "US-ASCII", "ASCII")
        self.encoding = reading.encoding or ("utf-8" if unhelpful else str(native_encoding))

    def text(self, item: RObject) -> str | None:
        if item.value is None:
            return None
        flags = item.info.gp
        encoding = (
            "utf-8" if flags & CharFlags.UTF8 else "cp1252" if flags & CharFlags.LATIN1 else self.encoding
        )
        try:
            return item.value.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            raise InputError(
                f"The text {item.value[:60]!r} is not valid {encoding}. Name the encoding of the R session "
                f"that saved it, as in {setting('encoding', 'cp1252')}."
            ) from None

    def texts(self, vector: RObject | None) -> list[str]:
        if vector is None or vector.info.type is not Kind.STR:
            return []
        return ["NA" if item.value is None else str(self.text(item)) for item in vector.value]

    def pairs(self, node: RObject | None) -> dict[str, RObject]:
        """The named items of a pairlist: the objects of a workspace, or attributes."""
        items = {}
        while node is not None and node.info.type is Kind.LIST:
            if node.tag is not None:
                items[str(self.text((node.tag.referenced_object or node.tag).value))] = node.value[0]
            node = node.value[1]
        return items

    def tables(self, name: str, item: RObject) -> Iterator[tuple[str, RObject]]:
        """The object if it is a table, or the tables in it if it is a plain list."""
        attributes = self.pairs(item.attributes)
        classes = self.texts(attributes.get("class"))
        is_matrix = item.info.type in _VECTORS and "dim" in attributes and len(attributes["dim"].value) == 2
        is_series = item.info.type in _VECTORS and "tsp" in attributes
        if is_matrix or is_series or (item.info.type is Kind.VEC and "data.frame" in classes):
            yield name, item
        elif item.info.type is Kind.VEC and not classes:
            labels = self.texts(attributes.get("names")) or [""] * len(item.value)
            for number, (label, part) in enumerate(zip(labels, item.value, strict=True), 1):
                yield from self.tables(f"{name}${label or number}".removeprefix("$"), part)

    def frame(self, table: RObject) -> pd.DataFrame:
        attributes = self.pairs(table.attributes)
        columns = list(self.columns("", table))
        if "tsp" in attributes:
            start, end, _ = attributes["tsp"].value
            columns.insert(0, ("time", np.linspace(start, end, len(columns[0][1]))))
        names = column_names([name for name, _ in columns], self.reading)
        frame = pd.DataFrame(dict(zip(names, (values for _, values in columns), strict=True)))
        labels = self.texts(attributes.get("row.names"))
        if "dimnames" in attributes and table.info.type is not Kind.VEC:
            labels = self.texts(attributes["dimnames"].value[0])
        elif all(map(str.isdigit, labels)):
            return frame
        return frame.set_axis(labels) if len(labels) == len(frame) > 0 else frame

    def columns(self, name: str, item: RObject) -> Iterator[tuple[str, Any]]:
        """A column, or the columns of a frame or matrix, named as R's data.frame would name them."""
        attributes = self.pairs(item.attributes)
        prefix = f"{name}." if name else ""
        if item.info.type is Kind.VEC and "data.frame" in self.texts(attributes.get("class")):
            labels = self.texts(attributes.get("names")) or [""] * len(item.value)
            for label, part in zip(labels, item.value, strict=True):
                yield from self.columns(prefix + label, part)
            return
        if item.info.type not in _VECTORS:
            self.reading.warnings.append(f"The column {name!r} is not one value a row, and was left out.")
            return
        values = self.vector(name, item, attributes)
        shape = attributes["dim"].value.tolist() if "dim" in attributes else [len(values)]
        rows, count = shape[0], math.prod(shape[1:])
        if name and count == 1:
            yield name, values
            return
        labels = self.texts(attributes["dimnames"].value[-1]) if "dimnames" in attributes else []
        for position in range(count):
            label = labels[position] if len(labels) == count else f"{'' if name else 'V'}{position + 1}"
            yield prefix + label, values[position * rows : (position + 1) * rows]

    def vector(self, name: str, item: RObject, attributes: dict[str, RObject]) -> Any:
        if item.info.type is Kind.STR:
            return pa.array([self.text(cell) for cell in item.value], pa.large_string()).to_pandas().values
        classes = self.texts(attributes.get("class"))
        data, absent = np.ma.getdata(item.value), np.ma.getmaskarray(item.value)
        if "factor" in classes:
            if "contrasts" in attributes:
                self.reading.warnings.append(
                    f"The factor {name!r} has contrasts set in R, which are not read. Set them in the fit."
                )
            # Old files can list a level twice.
            merged, levels = pd.factorize(pd.Index(self.texts(attributes.get("levels"))))
            codes = np.append(merged, -1)[np.where(absent, 0, data) - 1]
            return pd.Categorical.from_codes(codes, levels, ordered="ordered" in classes)
        if item.info.type is Kind.LGL:
            return pd.arrays.BooleanArray(data.astype(bool), absent) if absent.any() else data.astype(bool)
        if "integer64" in classes:
            data = data.astype(np.float64).view(np.int64)
            absent = data == np.iinfo(np.int64).min
        # R's NA is a signalling NaN, on which numpy would warn.
        absent = absent | np.isnan(data)
        numbers = data.astype(np.float64 if absent.any() or data.dtype.kind == "f" else np.int64)
        if absent.any():
            numbers[absent] = np.nan
        if "Date" in classes or "POSIXct" in classes:
            microseconds = np.round(numbers * (86_400e6 if "Date" in classes else 1e6))
            times = pd.DatetimeIndex(np.where(np.isinf(microseconds), np.nan, microseconds).astype("M8[us]"))
            return times.array if "Date" in classes else _in_zone(times, self.texts(attributes.get("tzone")))
        return numbers


def _in_zone(times: pd.DatetimeIndex, zones: list[str]) -> Any:
    universal = times.tz_localize("UTC")
    try:
        return universal.tz_convert(zones[0] if zones and zones[0] else "UTC").array
    except (KeyError, ValueError):  # The same instants, under a name that is known here.
        return universal.array
