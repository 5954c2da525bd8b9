"""What a JAGS fit holds beyond its estimates."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Posterior:
    seed: int
    table: pd.DataFrame
