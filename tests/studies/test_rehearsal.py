"""After the rehearsal, no run has anything left to compile."""

import subprocess
import sys

from dta.support.rehearsing import rehearse_elsewhere

# Gives the kernels that the rehearsal does not call, and those that runs call with other types.
MISSED = """
import sys
from numba.extending import is_jitted
import dta
from dta.studies import rehearsal

def signatures():
    modules = [module for name, module in sys.modules.items() if name.startswith("dta.")]
    kernels = {f for module in modules for f in vars(module).values() if is_jitted(f) and f.stats.cache_path}
    on_first_use = ("dta.queueing", "dta.live")
    return {f.__name__: len(f.signatures) for f in kernels if not f.__module__.startswith(on_first_use)}

rehearsal.step_loop(), rehearsal.junctions(), rehearsal.iterations(), rehearsal.results()
before = signatures()
tolled = [{"links": ["3"], "toll": 1.0}, {"links": ["4"], "from": 60, "to": 120, "closed": True}]
for source, settings in (
    ("corridor", {"policy": "adaptive", "method": "excess", "changes": tolled, "trace": True}),
    ("crossroads", {"policy": "existing", "step_s": "auto", "method": "excess"}),
    ("downtown", {"policy": "mdp", "step_s": 4, "automated_share": 0.5, "stuck_time_s": 60, "threads": 2}),
):
    dta.run(source, max_iterations=3, demand_scale=0.1, **settings)
print(*(name for name, count in signatures().items() if count != before.get(name) or not count))
"""


def test_the_rehearsal_calls_every_kernel_as_runs_do():
    rehearse_elsewhere(1)
    done = subprocess.run([sys.executable, "-c", MISSED], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (done.stdout.split(), done.stderr) == ([], "")
