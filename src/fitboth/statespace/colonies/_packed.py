"""Millions of draws in a form that saves quickly: as JSON numbers they would take four times the room."""

import base64
from dataclasses import dataclass, field
from typing import Self

import numpy as np


@dataclass(frozen=True)
class PackedArray:
    shape: tuple[int, ...]
    #: Little-endian, with the last axis varying fastest.
    float32_base64: str = field(repr=False)

    @classmethod
    def of(cls, array: np.ndarray) -> Self:
        return cls(array.shape, base64.b64encode(np.ascontiguousarray(array, dtype="<f4").data).decode())

    def unpacked(self) -> np.ndarray:
        """Read-only."""
        return np.frombuffer(base64.b64decode(self.float32_base64), dtype="<f4").reshape(self.shape)
