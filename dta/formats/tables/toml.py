"""Read a TOML file of settings with the line of each key and plain words for a slip, and write one."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dta.formats.tables.text import decode
from dta.support.errors import Diagnostic, refuse

_LARGEST_BYTES = 50_000_000
_MOST_SLIPS = 25
_KEY = re.compile(r"""\s*(\[+)?\s*["']?([\w -]+?)["']?\s*[=.\]]""")
_BARE_TIME = re.compile(r"(?m)^([^#=\n]+=[ \t]*)(\d\d?:\d\d(?::\d\d)?)(?=[ \t]*(#.*)?$)")
# The first pattern that fits a line that is not TOML gives the cause and the remedy.
_SLIPS = (
    ("[\u201c\u201d\u201e\u2018\u2019]", "the quotes are typographic", 'Use plain quotes: ".'),
    ("[\xa0\u2009\u200b\u202f]", "the line holds a no-break or invisible space", "Type it again."),
    (
        r'"[^"]*\\',
        "a backslash in double quotes starts an escape",
        "Write paths with /, or in 'single quotes'.",
    ),
    (r"^\s*(;|//)", "a comment starts with #", "Replace the sign with #."),
    (r"^\s*[\w-]+\s*:", "a setting is written with =, not with a colon", "Write it as name = value."),
    (r"^[^=\[]*$", "the line is not a setting", "Write name = value, or start a comment with #."),
    (r"^\s*\w+( \w+)+\s*=", "a setting's name has no spaces", "Join its words with _."),
    (r"=\s*(#.*)?$", "the value is missing", "Give one, or remove the line."),
    (r"=\s*-?\d+,\d", "the number has a comma", "Write a decimal point, and do not group thousands."),
    (r"=\s*[\d.]+\s*%", "a percentage is not a number", "Write it as a fraction: 0.5 % is 0.005."),
    (r"(?i)=\s*(true|false|yes|no|on|off)\b", "this is not how a switch is written", "Write true or false."),
    (r"=\s*-?(\.\d|0\d|\d+\.(?!\d))", "the number is incomplete or padded", "Write it as 0.5, 5 or 5.0."),
    (r"=\s*-?\d", "the number is followed by something else", "Give the bare number, without a unit."),
    (r"""=\s*[^\s"'\[{]""", "a text needs quotes", 'Write it as name = "text".'),
)


def _normal(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


def read_toml(
    file: Path, data: bytes | None = None
) -> tuple[dict[str, Any], dict[str, int], list[Diagnostic]]:
    """Return the values by key in lower case, the line of each key, and the faults of the syntax."""
    if data is None and file.stat().st_size > _LARGEST_BYTES:
        raise refuse("this is too large for a scenario file", "Name a TOML file or a folder.", file=file)
    text, _ = decode(file.read_bytes() if data is None else data, str(file), remedy="Save it as UTF-8.")
    rows = _BARE_TIME.sub(r'\1"\2"', text).split("\n")
    written, problems = _parse(rows, file)
    lines: dict[str, int] = {}
    in_table = False
    for line, row in enumerate(rows, 1):
        if (key := _KEY.match(row)) and (key[1] or not in_table):
            lines[_normal(key[2])], in_table = line, in_table or bool(key[1])
    values: dict[str, Any] = {}
    for spelling, value in written.items():
        if (name := _normal(spelling)) in values:
            problems.append(
                Diagnostic("the setting is given twice", str(file), lines.get(name), name, "Keep one.")
            )
        values[name] = value
    return values, lines, problems


def _parse(rows: list[str], file: Path) -> tuple[dict[str, Any], list[Diagnostic]]:
    """Parse again without each faulty line, so that all slips are found at once."""
    problems: list[Diagnostic] = []
    rows = list(rows)
    while len(problems) < _MOST_SLIPS:
        try:
            return tomllib.loads("\n".join(rows)), problems
        except (ValueError, RecursionError) as error:
            place = re.search(r" \(at (?:line (\d+)[^)]*|end of document)\)", str(error))
            last = max(line for line, row in enumerate(rows, 1) if row)
            line = int(place[1]) if place and place[1] else last
            row = rows[line - 1]
            reason = str(error)[: place.start() if place else 80]
            cause = f"this is not valid TOML ({reason})", "Check the quotes and brackets here and above."
            if re.match("Cannot (overwrite|declare)", reason):
                cause = "the setting is given twice", "Keep one."
            elif not reason.startswith("Unclosed"):
                cause = next(((why, how) for form, why, how in _SLIPS if re.search(form, row)), cause)
            problems.append(Diagnostic(f"{cause[0]}: {row.strip()[:80]!r}", str(file), line, None, cause[1]))
            if not row or "TOML" in cause[0]:
                break
            rows[line - 1] = ""
    return {}, problems


def toml_text(values: Mapping[str, Any]) -> str:
    """Write one line for each setting."""
    return "".join(f"{name} = {_literal(value)}\n" for name, value in values.items())


def _literal(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_literal(key)} = {_literal(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    plain = value if isinstance(value, int | float) else str(value)
    return json.dumps(plain, ensure_ascii=False).replace("\x7f", r"\u007f")
