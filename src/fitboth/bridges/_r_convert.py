"""Conversion between Python and R, in the child. It uses only calls that rpy2 3.5 and 3.6 share."""

from typing import Any

import numpy as np
import rpy2.rinterface as ri

from fitboth.bridges._r_values import RFactor, RFrame, RLogical

_NA_INTEGER = np.iinfo(np.int32).min


def to_r(value: Any) -> Any:
    """Scalars, arrays and flat lists become vectors; dicts and nested, mixed or empty lists become lists."""
    if value is None:
        return ri.NULL
    if isinstance(value, RFactor):
        codes = np.where(value.codes < 0, _NA_INTEGER, value.codes.astype(np.int32) + 1).astype(np.int32)
        factor = ri.IntSexpVector.from_memoryview(codes.data) if len(codes) else ri.IntSexpVector([])
        factor.do_slot_assign("levels", _text(value.levels))
        # Only R's own setter marks the vector as an object, without which no factor method is dispatched.
        return ri.baseenv["class<-"](factor, _text(["ordered", "factor"] if value.ordered else ["factor"]))
    if isinstance(value, RLogical):
        return ri.baseenv["as.logical"](_vector(value.numbers))
    if isinstance(value, RFrame):
        return ri.baseenv["list2DF"](to_r(value.columns))
    if isinstance(value, dict):
        items = ri.ListSexpVector([to_r(item) for item in value.values()])
        items.do_slot_assign("names", _text(list(value)))
        return items
    if isinstance(value, list) and not _is_flat(value):
        return ri.ListSexpVector([to_r(item) for item in value])
    array = np.asarray(value)
    vector = _vector(array.ravel(order="F"))
    if array.ndim > 1:
        vector.do_slot_assign("dim", ri.IntSexpVector(list(array.shape)))
    return vector


def _is_flat(items: list[Any]) -> bool:
    """All text or all numbers. In one vector, numbers beside text would turn into text."""
    return all(map(np.isscalar, items)) and len({isinstance(item, str) for item in items}) == 1


def _vector(flat: np.ndarray) -> Any:
    if flat.dtype.kind == "b":
        return ri.BoolSexpVector(flat.tolist())
    if flat.dtype.kind not in "iuf":
        return _text(flat.tolist())
    if not len(flat):
        return ri.FloatSexpVector([])
    # Integers go as doubles: R's are 32 bits wide and overflow to NA.
    return ri.FloatSexpVector.from_memoryview(np.array(flat, dtype=np.float64).data)


def _text(items: Any) -> Any:
    return ri.StrSexpVector([ri.NA_Character if item is None else str(item) for item in items])


def from_r(value: Any) -> Any:
    """Numbers and logicals become arrays, text and factors lists of str, named lists dicts."""
    if value is ri.NULL or value.typeof == ri.RTYPES.NILSXP:
        return None
    if value.typeof == ri.RTYPES.VECSXP:
        items = [from_r(item) for item in value]
        names = from_r(ri.baseenv["names"](value))
        return items if names is None else dict(zip(names, items, strict=True))
    if "factor" in value.rclass:
        return from_r(ri.baseenv["as.character"](value))
    if value.typeof == ri.RTYPES.STRSXP:
        return [None if item is ri.NA_Character else str(item) for item in value]
    if value.typeof not in (ri.RTYPES.REALSXP, ri.RTYPES.INTSXP, ri.RTYPES.LGLSXP):
        raise TypeError(f"R returned a {value.rclass[0]}, which is not plain data.")
    numbers = ri.baseenv["as.double"](value)
    # Not memoryview(): in rpy2 3.5 each call loses a reference to None, until Python 3.11 aborts.
    array = np.array(numbers, dtype=np.float64) if len(numbers) else np.empty(0)
    if value.typeof != ri.RTYPES.REALSXP and not np.isnan(array).any():
        array = array.astype(bool if value.typeof == ri.RTYPES.LGLSXP else np.int64)
    shape = ri.baseenv["dim"](value)
    return array if shape.typeof == ri.RTYPES.NILSXP else array.reshape(tuple(shape), order="F")
