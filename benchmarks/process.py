"""Time a whole process and read its peak memory, on Linux or macOS.

A child inherits its parent's peak memory. So this file, run by a bare interpreter, stands in between.
"""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple


class Finished(NamedTuple):
    seconds: float
    peak_mb: float
    status: int
    output: str  # stdout and stderr together


def peak_mb(who: int = resource.RUSAGE_SELF) -> float:
    """Give the most resident memory so far, in millions of bytes."""
    return resource.getrusage(who).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def timed(
    command: Sequence[object], env: Mapping[str, str] | None = None, accept: Collection[int] = (0,)
) -> Finished:
    """Run a command with `env` added to the environment. Raise unless its exit status is in `accept`."""
    words = [str(word) for word in command]
    report = subprocess.check_output(
        [sys.executable, "-I", "-S", __file__, *words], env={**os.environ, **(env or {})}
    )
    finished = Finished(*json.loads(report))
    if finished.status not in accept:
        raise ChildProcessError(
            f"{' '.join(words)} ended with status {finished.status}:\n{finished.output[-3000:]}"
        )
    return finished


def _watch(command: list[str]) -> Finished:
    started = time.perf_counter()
    child = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    seconds = time.perf_counter() - started
    output = child.stdout.decode(errors="replace")
    return Finished(seconds, peak_mb(resource.RUSAGE_CHILDREN), child.returncode, output)


if __name__ == "__main__":
    print(json.dumps(_watch(sys.argv[1:])))
