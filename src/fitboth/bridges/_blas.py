"""One way of rounding for every x86-64 processor with AVX2.

OpenBLAS picks its kernels by processor, and each set rounds in its own way. mgcv lets that rounding decide a
few of the Living Planet Index's GAMs, which can move an index by a tenth.
"""

import os
from functools import cache

_VARIABLE = "OPENBLAS_CORETYPE"
#: These two round alike.
_AVX2_KERNELS = ("Haswell", "Zen")


def avx2_environment() -> dict[str, str]:
    """Gives a new process the AVX2 kernels. Empty if the user chose kernels, or these would not run."""
    return {_VARIABLE: _AVX2_KERNELS[0]} if _VARIABLE not in os.environ and _has_avx2() else {}


@cache
def rounds_otherwise() -> bool:
    """Whether this process's LAPACK rounds differently from that of one given ``avx2_environment``."""
    import scipy.linalg  # noqa: F401 - loads the library that is asked about
    from threadpoolctl import threadpool_info

    kernels = {info["architecture"] for info in threadpool_info() if info["internal_api"] == "openblas"}
    return bool(avx2_environment()) and not kernels <= set(_AVX2_KERNELS)


@cache
def _has_avx2() -> bool:
    from llvmlite.binding import get_host_cpu_features

    try:
        features = get_host_cpu_features()
    except RuntimeError:
        return False
    return bool(features.get("avx2") and features.get("fma"))
