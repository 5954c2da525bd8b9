import numpy as np
import pandas as pd
import pytest

import fitboth as fb
from fitboth.ecology import closure


@pytest.fixture(scope="session")
def chicks(data_dir):
    return fb.read_table(data_dir / "island_closure" / "CC_disagg_data.rdata")


@pytest.fixture(scope="session")
def west_coast(chicks):
    return closure.analyse(chicks, engine="native", factor=0.11)


@pytest.fixture(scope="session")
def simulate():
    def experiment(seed=0, years=12, birds=10):
        """Two trips a bird. Fishing lowers ``Condition`` by 0.3 on St Croix, and does nothing on Bird."""
        rng = np.random.default_rng(seed)
        names = ["Year", "Island", "Bird", "Trip"]
        index = pd.MultiIndex.from_product(
            [range(2004, 2004 + years), ["Bird", "St Croix"], range(birds), [1, 2]]
        )
        data = index.to_frame(index=False, name=names)
        year, second = data["Year"].to_numpy() - 2004, (data["Island"] == "St Croix").to_numpy()
        is_open = (year // 2 + second) % 2 == 0
        bird = np.arange(len(data)) // 2
        data["Month"] = rng.integers(4, 8, len(data) // 2)[bird]
        data["Closure"] = np.where(is_open, "O", "C")
        groups = rng.normal(0, 0.15, years)[year] + rng.normal(0, 0.06, (years, 2))[year, second * 1]
        noise = rng.normal(0, 0.15, len(data) // 2)[bird] + rng.normal(0, 0.2 + 0.1 * second)
        data["Condition"] = 1 + 0.1 * data["Month"] - 0.3 * is_open * second + groups + noise
        return data

    return experiment


@pytest.fixture
def east_coast(simulate):
    return simulate()
