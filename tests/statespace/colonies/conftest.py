import warnings

import numpy as np
import pytest
from statespace.colonies.simulation import QUICK, simulate

from fitboth.statespace import colonies


@pytest.fixture
def counts():
    return simulate(np.random.default_rng(3), sites=4).counts


@pytest.fixture
def quick_fit():
    """A fit too short to converge, whose warnings stay on the result."""

    def run(data, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return colonies.fit(data, **{**QUICK, **options})

    return run
