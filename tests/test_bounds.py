"""numba checks no index unless it is told to before it compiles, so that takes a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

CHECK = """
import sys, pytest
from dta.studies.sweeps.compiling import compile_kernels
compile_kernels()
sys.exit(pytest.main(["-q", "-p", "no:cacheprovider", "-m", "checked", *sys.argv[1:]]))
"""


def test_no_index_is_out_of_bounds():
    tests = sorted(Path(__file__).parent.rglob("test_*.py"))
    files = [file for file in tests if "\n@pytest.mark.checked\n" in file.read_text(encoding="utf-8")]
    assert len(files) >= 4
    done = subprocess.run(
        [sys.executable, "-c", CHECK, *files],
        env=os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-2000:]
