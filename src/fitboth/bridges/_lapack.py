"""R's symmetric eigenvectors, rounded as in the R engine. Run as a module, this is the child that does it."""

import numpy as np

from fitboth.bridges._blas import avx2_environment, rounds_otherwise
from fitboth.bridges._channel import Channel
from fitboth.bridges._child import Child
from fitboth.bridges._kept_child import KeptChild

_TIMEOUT = 120.0


# OpenBLAS chooses its kernels as it loads, so other kernels need another process.
_helper = KeptChild(lambda: Child(__name__, "LAPACK", {**avx2_environment(), "OPENBLAS_NUM_THREADS": "1"}))


def eigenvectors(matrix: np.ndarray) -> np.ndarray:
    """As columns, by ascending eigenvalue."""
    return _helper.ask(matrix, _TIMEOUT) if rounds_otherwise() else _in_this_process(matrix)


def _in_this_process(matrix: np.ndarray) -> np.ndarray:
    from scipy.linalg import eigh

    return eigh(matrix, driver="evr")[1]


if __name__ == "__main__":
    channel = Channel()
    while True:
        channel.send(_in_this_process(channel.receive()))
