"""The base class of results."""

from typing import TYPE_CHECKING, Any, ClassVar

from fitboth._files import PathLike, write_atomically
from fitboth.errors import InputError
from fitboth.report._document import Document
from fitboth.report._shown import shows
from fitboth.results._provenance import Provenance
from fitboth.results._storage import to_json

if TYPE_CHECKING:
    from fitboth.parity._report import Report


class Result:
    """Plain, frozen data that prints as text and HTML, pickles, and saves as versioned JSON.

    Subclasses are ``@dataclass(frozen=True, eq=False, repr=False)`` and have a ``provenance``.
    """

    #: The class's public path below ``fitboth``, such as ``mixed.MixedFit``. It is written to saved files.
    _kind: ClassVar[str]

    if TYPE_CHECKING:
        provenance: Provenance

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for name in ("summary", "_record"):
            if not hasattr(method := getattr(cls, name), "__wrapped__"):
                setattr(cls, name, shows(method))

    def _document(self) -> Document:
        raise NotImplementedError

    def _record(self) -> dict[str, Any]:
        """What ``--json`` prints: the headline numbers and tidy tables, by name."""
        raise NotImplementedError

    def _check(self, against: Any, **options: Any) -> "Report":
        """Compare with ``against``: another result, an engine's name, or ``None`` for the other engine."""
        raise InputError(f"A {type(self).__name__} has no second engine to be checked against.")

    @shows
    def summary(self) -> Document:
        """A readable account. It is a string, and shows as HTML in notebooks."""
        return self._document().followed_by(str(self.provenance))

    def save(self, path: PathLike) -> None:
        """Write the whole result as JSON, for ``fitboth.load``."""
        write_atomically(path, to_json(self) + "\n")

    def save_report(self, path: PathLike) -> None:
        """Write one self-contained HTML page: the verdict, tables, plot, warnings and provenance."""
        from fitboth.report._page import page
        from fitboth.report._page_parts import part_of

        write_atomically(path, page([part_of(self)]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().to_html()
