"""What all plots share. matplotlib is loaded only when something is drawn."""

import io
from pathlib import Path
from typing import Any

from fitboth._arguments import require_choice
from fitboth._files import PathLike, write_atomically

#: The Okabe-Ito palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")


def new_panels(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 4.5), **options: Any) -> Any:
    """A flat array of axes in a new figure."""
    import matplotlib.pyplot as plt

    _, grid = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False, **options)
    for axes in grid.flat:
        axes.spines[["top", "right"]].set_visible(False)
    return grid.ravel()


def axes_or_new(ax: Any, size: tuple[float, float] = (7, 4.5)) -> Any:
    return new_panels(size=size)[0] if ax is None else ax


def whole_years(axes: Any, label: str = "Year") -> None:
    axes.set_xlabel(label)
    axes.locator_params("x", integer=True, steps=(1, 2, 5, 10))


def literal(label: object) -> str:
    """A user's label, kept from matplotlib's reading of dollar signs as mathematics."""
    return str(label).replace("$", r"\$")


def save_figure(drawing: Any, path: PathLike) -> None:
    """Write a figure, or the figure that holds some axes, in the format of the path's suffix."""
    import matplotlib.pyplot as plt

    suffix = Path(path).suffix.lower()
    require_choice("The plot file's suffix", suffix, (".png", ".svg", ".pdf"))
    image = io.BytesIO()
    drawing.figure.savefig(image, format=suffix[1:], dpi=150)
    plt.close(drawing.figure)
    write_atomically(path, image.getvalue())
