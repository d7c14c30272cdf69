"""Write the built-in networks again from their generators: `python networks/generate.py`."""

import shutil
from pathlib import Path

from dta.formats.gmns.writer import write_gmns
from dta.network.downtown import downtown
from dta.network.generators import corridor, crossroads

NETWORKS = {
    "corridor": corridor,
    "crossroads": lambda: crossroads({"NB": 1500, "EB": 1200, "SB": 300, "WB": 300}, duration_s=3600),
    "downtown": downtown,
}

if __name__ == "__main__":
    for name, generate in NETWORKS.items():
        folder = Path(__file__).parent / name
        shutil.rmtree(folder, ignore_errors=True)
        write_gmns(generate(), folder)
