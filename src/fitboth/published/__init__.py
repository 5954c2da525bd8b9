"""Published results, rebuilt from their public data and set beside the printed numbers."""

from fitboth.published._catalogue import entries, reproduce
from fitboth.published._reproduction import Reproduction

__all__ = ["Reproduction", "entries", "reproduce"]
