"""Write figures the same way in the terminal and on pages."""

import re
from collections.abc import Sequence


def minutes_between(ends_s: Sequence[float]) -> str:
    """Write a range of seconds in minutes, with a third decimal where two would not tell its ends apart."""
    low, high = (end_s / 60 for end_s in ends_s)
    digits = 2 + (f"{low:.2f}" == f"{high:.2f}")
    return f"{low:,.{digits}f} to {high:,.{digits}f}"


def unsigned_zeros(text: str) -> str:
    """Take the sign off a change that is written as zero, as it may be either way."""
    return re.sub(r"[+-](?=0(\.0*)?(?![.,\d]))", "", text)
