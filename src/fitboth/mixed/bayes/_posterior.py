"""What a JAGS fit holds beyond its estimates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The draws of a mixed model's coefficients, SDs and correlations, and how they were made."""

    seed: int
    #: A row a quantity: mean, SD, 95% interval, median, R-hat, effective sizes and Monte Carlo errors.
    table: pd.DataFrame
    #: An array (chain, draw) for each row of ``table``, in the user's units.
    draws: dict[str, np.ndarray]
    #: Each ``prior`` as it could be typed, and its ``source``. The index has the names that change them.
    priors: pd.DataFrame
    #: The generated model and its data, in standard units. They run as they are in any JAGS.
    code: str
    data: dict[str, np.ndarray]
    burn_in: int
    thin: int

    def to_arviz(self) -> Any:
        """ArviZ data, with a variable for each row of ``table``. A slash in a name becomes ``÷``."""
        from fitboth.posterior._arviz import to_arviz

        # xarray and netCDF read a slash as a path, and reserve the names of the sample's dimensions.
        renamed = {
            f"{name} (coefficient)" if name in ("chain", "draw") else name.replace("/", "÷"): values
            for name, values in self.draws.items()
        }
        attributes = {"model": self.code, "seed": str(self.seed), "burn_in": self.burn_in, "thin": self.thin}
        return to_arviz(renamed, self.table, attributes=attributes)

    def __repr__(self) -> str:
        chains, draws = next(iter(self.draws.values())).shape
        return f"<Posterior of {len(self.draws)} quantities: {chains} chains of {draws} draws>"
