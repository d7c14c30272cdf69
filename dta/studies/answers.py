"""Write an answer: its summary as JSON, its tables as CSV, its page, and for a calibration its network."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dta.analysis.answer import Answer
from dta.export.sheets import write_csv
from dta.network.model import Project
from dta.results.folder import check_own_folder
from dta.studies.networks import ALWAYS_WRITTEN, READING_SETTINGS, python_functions, write_folder
from dta.support.errors import InputError, refuse, require
from dta.support.outputs import Output, Writer

_CALIBRATION = "calibration"
_CALIBRATION_FILES = (
    *(*ALWAYS_WRITTEN, "demand.csv", "fit.csv", "unmatched.csv", "changes.csv", "rounds.csv"),
    *(f"{_CALIBRATION}.json", f"{_CALIBRATION}.html"),
)
_SPENT = {"demand_scale", "warm_start", "threads", "trace", *READING_SETTINGS}  # in the files, or of one run

Drawing = Callable[[], bytes]


def _output(out: str | Path, kind: str, overwrite: bool) -> Output:
    if not isinstance(out, str | os.PathLike):
        raise refuse(f"the folder to write is of type {type(out).__name__}", "Give a text or a path.")
    return Output(Path(out).expanduser(), kind, overwrite, partial(_holds, kind))


def _holds(kind: str, folder: Path) -> bool:
    try:
        return "notes" in json.loads((folder / f"{kind}.json").read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def check_answer_folder(out: str | Path, kind: str, overwrite: bool) -> None:
    """Refuse a folder with an earlier answer that may not be replaced, before the time is spent."""
    output = _output(out, kind, overwrite)
    output.check(list(dict.fromkeys([f"{kind}.json", *output.edited()])))


def write_answer(
    answer: Answer, kind: str, draw: Drawing, out: str | Path, overwrite: bool, inputs: Iterable[object] = ()
) -> None:
    """Write KIND.json, KIND.html and a CSV file for each table. Not even `overwrite` replaces an input."""
    output, files = _output(out, kind, overwrite), answer_files(answer, kind, draw)
    _spare(inputs, [output.folder / name for name in files])
    output.write(files)


def check_network_folder(out: str | Path, source: Path, counts: object, overwrite: bool) -> None:
    """Accept a folder that is new or empty, or with `overwrite` an earlier calibration."""
    if isinstance(out, str | os.PathLike) and Path(out).expanduser().resolve() == source.resolve():
        raise refuse("this is the folder that is being read", "Choose another folder.", file=out)
    target = check_own_folder(out, overwrite, "a calibration", partial(_holds, _CALIBRATION))
    _spare([counts], [target / "fit.csv"])
    output = _output(target, _CALIBRATION, overwrite)
    output.check(list(dict.fromkeys([*_CALIBRATION_FILES, *output.edited()])))


def write_network(
    project: Project, given: Mapping[str, Any], answer: Answer, draw: Drawing, out: str | Path
) -> None:
    """Write a calibrated network with its settings and its answer, whole or not at all."""
    left_out = {*_SPENT, *python_functions(given, answer.summary["notes"])}
    settings = {name: value for name, value in given.items() if name not in left_out}
    write_folder(
        _output(out, _CALIBRATION, True), project, settings, answer_files(answer, _CALIBRATION, draw)
    )


def answer_files(answer: Answer, kind: str, draw: Drawing) -> dict[str, Writer | bytes]:
    """Give an answer's files. Without the report extra there is no page, and a note says how to get one."""
    files: dict[str, Writer | bytes] = {
        f"{name}.csv": partial(write_csv, t) for name, t in answer.tables.items()
    }
    try:
        require("matplotlib", "report")
    except InputError as error:
        answer.summary["notes"].append(f"warning: no page is written, as {error}")
    else:
        files[f"{kind}.html"] = draw()
    text = json.dumps(answer.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return files | {f"{kind}.json": text.encode(errors="replace")}


def _spare(inputs: Iterable[object], files: Iterable[Path]) -> None:
    read = {Path(item).expanduser().resolve() for item in inputs if isinstance(item, str | os.PathLike)}
    for file in files:
        if file.resolve() in read:
            raise refuse("this file is being read, and would be replaced", "Choose another --out.", file=file)
