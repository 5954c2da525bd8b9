import subprocess
import sys

SCRIPT = """
import sys
started = []
sys.addaudithook(lambda event, details: event == "subprocess.Popen" and started.append(details))

def loaded(names):
    return [name for name in names.split() if name in sys.modules]

import fitboth as fb
assert not loaded("numba matplotlib pandas scipy rpy2 pyjags arviz"), "import"
assert not started, started
assert len(fb.read_table(sys.argv[1])) == 1
extra = loaded("numba matplotlib scipy rdata python_calamine charset_normalizer pyarrow.csv pyarrow.parquet")
assert not extra, extra
"""


def test_importing_and_reading_a_small_file_load_nothing_heavy(tmp_path):
    (tmp_path / "small.csv").write_text("site,mass\nCôte,1.5\n", encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, tmp_path / "small.csv"], capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
