import subprocess
import sys


def test_a_cached_kernel_follows_a_change_in_one_that_it_calls(tmp_path):
    package = tmp_path / "kernels"
    package.mkdir()
    head = "from fitboth._jit import kernel\n"
    (package / "outer.py").write_text(
        f"{head}from kernels.inner import one\n@kernel\ndef two(): return 2 * one()"
    )
    code = "from kernels.outer import two; print(two(), len(two.stats.cache_hits))"

    def run(value):
        (package / "inner.py").write_text(f"{head}@kernel\ndef one(): return {value}")
        return subprocess.run(
            [sys.executable, "-B", "-c", code], cwd=tmp_path, capture_output=True, text=True
        )

    assert [run(value).stdout.split() for value in (1, 1, 5)] == [["2", "0"], ["2", "1"], ["10", "0"]]
