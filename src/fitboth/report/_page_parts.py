"""What a report says about one result, before any of it is HTML."""

import base64
import io
import warnings
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fitboth.errors import FitbothWarning, InputError
from fitboth.report._document import Document, Table, bullet_list

MOST_ROWS = 5000
_DOTS_AN_INCH = 160
_VERDICT = "Verdict:"


@dataclass
class Part:
    """A result's document, taken apart so that the page can put its verdict first and its warnings last."""

    result: Any
    title: str
    blocks: list[str | Table]
    #: None unless the result is a comparison.
    verdict: str | None
    explanation: str
    warnings: tuple[str, ...]
    plot_options: dict[str, Any] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        return self.verdict is not None and not self.result.ok

    def whole_table(self) -> Table | None:
        """The result's ``table``, if the printout shows less of it."""
        frame = getattr(self.result, "table", None)
        shown = sum(len(block.rows) for block in self.blocks if isinstance(block, Table))
        if not isinstance(frame, pd.DataFrame) or len(frame) <= shown:
            return None
        rows = frame.head(MOST_ROWS)
        if any(name is not None for name in rows.index.names):
            rows = rows.reset_index(allow_duplicates=True)
        which = f"The first {MOST_ROWS:,} of the" if len(frame) > MOST_ROWS else "All"
        return Table.from_frame(rows, f"{which} {len(frame):,} rows of the result's table", digits=6)


def part_of(result: Any, summary: Document | None = None) -> Part:
    """``summary`` is one that was made with options, such as a fit's with p-values."""
    document = result._document() if summary is None else summary
    kept = tuple(getattr(result, "warnings", ()))
    moved = (bullet_list("Warnings:", kept), str(result.provenance))
    title, blocks = document._title, [block for block in document._blocks if block not in moved]
    verdict, explanation = None, ""
    if hasattr(result, "ok"):
        explanation = getattr(result, "explanation", "")
        if title.startswith(_VERDICT):
            verdict, title = title, "Comparison"
        else:
            stated = [block for block in blocks if isinstance(block, str) and block.startswith(_VERDICT)]
            verdict = stated[-1] if stated else f"{_VERDICT} {'agrees' if result.ok else 'differs'}"
        blocks = [block for block in blocks if block not in (verdict, explanation)]
    return Part(result, title, blocks, verdict, explanation, kept)


@dataclass(frozen=True)
class Picture:
    #: A PNG, in which no label can be markup, and whose size does not grow with the data.
    address: str
    inches_wide: float


def picture_of(part: Part) -> Picture | str | None:
    """The result's plot, the reason that it could not be drawn, or nothing if it has none."""
    if not hasattr(part.result, "plot"):
        return None
    import matplotlib.pyplot as plt

    users_figures = set(plt.get_fignums())
    try:
        with plt.ioff():
            figure, image = part.result.plot(**part.plot_options).figure, io.BytesIO()
            figure.savefig(image, format="png", dpi=_DOTS_AN_INCH, facecolor="white")
    except InputError as error:
        return f"There is no plot. {error}"
    except Exception as error:  # A fault in a drawing must not cost the user the tables.
        message = f"The report's plot could not be drawn ({type(error).__name__}: {error})."
        warnings.warn(message, FitbothWarning, stacklevel=2)
        return message
    finally:
        for number in set(plt.get_fignums()) - users_figures:
            plt.close(number)
    return Picture(
        f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}", figure.get_figwidth()
    )
