"""Fill the cache of kernels in other processes, and show how far they are.

The processes are plain subprocesses, which never import the user's script. If one fails, nothing is lost but
time: a kernel that is not in the cache is compiled where it is called.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from dta.support.threads import core_count

# The jobs of dta/studies/rehearsal.py that each process does, on one core, on two, and on more.
_SHARES = (
    ("step_loop junctions iterations results",),
    ("step_loop results", "iterations junctions"),
    ("step_loop", "junctions", "iterations results"),
)
# Compiling makes millions of objects that live to its end, and collecting garbage among them takes long.
_START = (
    "import gc, sys; gc.disable(); sys.path[:] = sys.argv[2:]; "
    "from dta.studies.rehearsal import rehearse; rehearse(sys.argv[1].split())"
)


def rehearse_elsewhere(functions: int) -> None:
    """Run the rehearsal. Its processes write a byte for each of about so many functions."""
    from tqdm import tqdm

    if not Path(sys.executable or "").name.lower().startswith("python"):  # embedded in another program
        return
    shares = _SHARES[min(core_count(), len(_SHARES)) - 1]
    with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
        marks, workers = stack.enter_context(tempfile.TemporaryFile("ab")), []
        for share in shares:
            command = [sys.executable, "-P", "-c", _START, share, *map(str, sys.path)]
            quiet = subprocess.DEVNULL
            workers.append(
                stack.enter_context(subprocess.Popen(command, stdin=quiet, stdout=marks, stderr=quiet))
            )
            stack.callback(workers[-1].kill)
        layout = "{percentage:3.0f}% |{bar}| {elapsed}"
        with tqdm(total=functions, bar_format=layout, leave=False, disable=None) as bar:
            while any(worker.poll() is None for worker in workers):
                time.sleep(0.1)
                bar.n = min(os.fstat(marks.fileno()).st_size, int(0.98 * functions))
                bar.refresh()
