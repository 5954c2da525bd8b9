import warnings

import pytest

import fitboth as fb


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file. A warning that the test does not expect is an error."""

    def read_content(content, *, warns=None, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if warns:
            with pytest.warns(fb.FitbothWarning, match=warns):
                return fb.read_table(path, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return fb.read_table(path, **options)

    return read_content
