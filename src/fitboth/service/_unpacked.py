"""How large an upload becomes, found without ever holding more of it than the limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from fitboth.service._limits import MEGABYTE, Refusal

_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh[1-9]1AY&SY": bz2, rb"\xfd7zXZ": lzma}
_ZIP, _PARQUET = b"PK\3\4", b"PAR1\x15"
_CHUNK = 2**20
_MOST_MEMBERS = 2000
#: Parquet stores a long run of equal values in a few bytes, and each value is then read into this many.
_BYTES_A_CELL = 8


def require_unpacked_size(content: bytes, limit_mb: float) -> None:
    """Follows ``read_table``: one layer of compression, round a table that may be packed in its own way."""
    total = 0
    try:
        for size in _sizes(content, outermost=True):
            total += size
            if total > limit_mb * MEGABYTE:
                raise Refusal(
                    413,
                    f"Unpacked, this file is over the limit of {limit_mb:g} MB. Send fewer rows or columns.",
                )
    except (Refusal, MemoryError):
        raise
    except Exception as error:  # Each format has error classes of its own.
        raise Refusal(422, f"The file is damaged or cut short ({error}). Get or save it again.") from error


def _sizes(content: bytes, *, outermost: bool) -> Iterator[int]:
    """Pieces that add up to the unpacked size. The caller stops asking once it has seen too much."""
    packing = next((module for mark, module in _STREAMS.items() if re.match(mark, content)), None)
    if packing is not None and outermost:
        with packing.open(io.BytesIO(content)) as stream:
            yield from _wrapped_sizes(stream)
    elif content.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for member in _members(archive):
                with archive.open(member) as stream:
                    yield from _wrapped_sizes(stream) if outermost else map(len, _chunks(stream))
    elif content.startswith(_PARQUET):
        yield _parquet_size(content)
    else:
        yield len(content)


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    while chunk := stream.read(_CHUNK):
        yield chunk


def _wrapped_sizes(stream: IO[bytes]) -> Iterator[int]:
    start = stream.read(len(_PARQUET))
    packed_again = start.startswith((_ZIP, _PARQUET))
    kept = bytearray(start)
    yield len(start)
    for chunk in _chunks(stream):
        yield len(chunk)
        if packed_again:
            kept += chunk
    if packed_again:
        yield from _sizes(bytes(kept), outermost=False)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = archive.infolist()
    if len(members) > _MOST_MEMBERS:
        raise Refusal(413, f"This archive holds {len(members):,} files. Send one table.")
    # zipfile unpacks the other methods in one piece, however large.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise Refusal(422, "This zip uses a method other than deflate. Send an ordinary zip, or gzip.")
    return members


def _parquet_size(content: bytes) -> int:
    import pyarrow as pa
    import pyarrow.parquet as pq

    footer = pq.read_metadata(pa.BufferReader(content))
    groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    columns = (group.column(index) for group in groups for index in range(group.num_columns))
    return sum(
        max(column.total_uncompressed_size, column.num_values * _BYTES_A_CELL, 0) for column in columns
    )
