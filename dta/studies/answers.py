"""Write an answer: its summary as JSON, its tables as CSV, its page, and for a calibration its network."""

import dataclasses
import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from dta.analysis.answer import Answer
from dta.export.files import Writer, check_free, write_files
from dta.export.sheets import write_csv
from dta.formats.gmns.writer import FILES, write_gmns
from dta.formats.tables.toml import toml_text
from dta.network.model import Project
from dta.results.folder import check_target, replacing
from dta.scenario import FOLDER_SETTINGS
from dta.settings.reading import InputSettings
from dta.support.errors import InputError, refuse, require

_CALIBRATION = "calibration"
_READING = {field.name for field in dataclasses.fields(InputSettings)} - {"turn_bans"}
_SPENT = {"demand_scale", "warm_start", "threads", "trace", *_READING}  # in the new files, or of one run

Drawing = Callable[[], bytes]


def check_answer_folder(out: str | Path, kind: str, overwrite: bool) -> None:
    """Refuse a folder with an earlier answer before the time is spent."""
    if not isinstance(out, str | os.PathLike):
        raise refuse(f"the folder to write is of type {type(out).__name__}", "Give a text or a path.")
    check_free([Path(out).expanduser() / f"{kind}.json"], overwrite)


def write_answer(
    answer: Answer, kind: str, draw: Drawing, out: str | Path, overwrite: bool, inputs: Iterable[object] = ()
) -> None:
    """Write KIND.json, KIND.html and a CSV file for each table. Not even `overwrite` replaces an input."""
    check_answer_folder(out, kind, overwrite)
    writers = {Path(out).expanduser() / name: write for name, write in _writers(answer, kind, draw).items()}
    _spare(inputs, writers)
    check_free(writers, overwrite)
    write_files(writers)


def check_network_folder(out: str | Path, source: Path, counts: object, overwrite: bool) -> None:
    """Accept a folder that is new or empty, or with `overwrite` an earlier calibration."""
    if isinstance(out, str | os.PathLike) and Path(out).expanduser().resolve() == source.resolve():
        raise refuse("this is the folder that is being read", "Choose another folder.", file=out)
    target = check_target(
        out, overwrite, "a calibration", lambda folder: (folder / f"{_CALIBRATION}.json").is_file()
    )
    _spare([counts], [target / "fit.csv"])


def write_network(
    project: Project, given: Mapping[str, Any], answer: Answer, draw: Drawing, out: str | Path
) -> None:
    """Write a calibrated network with its settings and its answer, whole or not at all."""
    writers = _writers(answer, _CALIBRATION, draw)
    own = (*FILES, FOLDER_SETTINGS, f"{_CALIBRATION}.html", *writers)
    with replacing(Path(out).expanduser().resolve(), own) as draft:
        write_gmns(project, draft)
        if settings := {name: value for name, value in given.items() if name not in _SPENT}:
            (draft / FOLDER_SETTINGS).write_text(toml_text(settings), encoding="utf-8")
        for name, write in writers.items():
            write(draft / name)


def _writers(answer: Answer, kind: str, draw: Drawing) -> dict[str, Writer]:
    """Without the report extra there is no page, and the answer's notes say how to get one."""
    writers: dict[str, Writer] = {f"{name}.csv": partial(write_csv, t) for name, t in answer.tables.items()}
    try:
        require("matplotlib", "report")
    except InputError as error:
        answer.summary["notes"].append(f"warning: no page is written, as {error}")
    else:
        writers[f"{kind}.html"] = partial(Path.write_bytes, data=draw())
    text = json.dumps(answer.summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    return writers | {f"{kind}.json": partial(Path.write_bytes, data=text.encode(errors="replace"))}


def _spare(inputs: Iterable[object], files: Iterable[Path]) -> None:
    read = {Path(item).expanduser().resolve() for item in inputs if isinstance(item, str | os.PathLike)}
    for file in files:
        if file.resolve() in read:
            raise refuse("this file is being read, and would be replaced", "Choose another --out.", file=file)
