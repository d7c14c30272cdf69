"""Refuse a problem that will not fit in memory, before the system kills it."""

import contextlib
import ctypes
import os
import sys
import traceback
from pathlib import Path

from dta.support.errors import refuse

_PROGRAM_BYTES = 300e6
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# What helps, by the part of dta that was at work. The first that fits is taken.
_ADVICE = {
    "dta.formats.osm.": " while importing the map. Cut a smaller area from it, ask for fewer zones",
    "dta.formats.demand.counts": " while reading the counts. Leave out rows or columns that are not needed",
    "dta.formats.demand.": " while reading the demand. Merge zones or periods, or store it as parquet",
    "dta.formats.": " while reading or writing the network. Leave out what is not needed",
    "dta.results.result": " while reading or writing a result. Run without trace, or raise interval_s",
    "dta.report.": " while drawing. Run without trace, or raise interval_s",
    "dta.export.": " while exporting. Choose less with --only",
    "": ". Lower demand_scale or raise step_s",
}


def memory_limit() -> float:
    """Give the bytes that this process may use: the machine's, or less in a container or under a limit."""
    limits = [float("inf")]
    if sys.platform == "win32":
        kilobytes = ctypes.c_ulonglong()
        if ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kilobytes)):
            limits.append(1024 * kilobytes.value)
    else:
        import resource

        with contextlib.suppress(ValueError, OSError):
            limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        for file in _GROUP_LIMITS:
            with contextlib.suppress(ValueError, OSError):
                limits.append(int(Path(file).read_text()))
    return min(limit for limit in limits if limit > 0)


def memory_advice(error: MemoryError) -> str:
    """Go on from the words "out of memory" with what was being done, and what would help there."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
    part = next((part for part in _ADVICE if any(name.startswith(part) for name in modules)), "")
    return f"{_ADVICE[part]}, or use a larger machine."


def check_memory(needed: float) -> None:
    """Raise if so many bytes, beside the program itself, are more than there are."""
    if (total := needed + _PROGRAM_BYTES) > (limit := memory_limit()):
        raise refuse(
            f"the run needs about {total / 1e9:,.1f} GB of memory or more, "
            f"and {limit / 1e9:,.1f} GB can be used here",
            "Lower demand_scale, raise interval_s, leave trace off, or use a larger machine.",
        )
