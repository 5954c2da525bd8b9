import warnings

import pytest


@pytest.fixture
def arviz(monkeypatch):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz

    if arviz.__version__.startswith("0."):
        # Its numba path compiles on every run, and its error of the SD fails with numpy 2.4.
        monkeypatch.setattr(arviz.Numba, "numba_flag", False)
    return arviz
