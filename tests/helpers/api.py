"""List everything that a user's program can rely on: python -m tests.helpers.api"""

import argparse
import dataclasses
import importlib
import inspect
import json
import tempfile
from pathlib import Path

import pandas as pd

import dta
from dta import cli


def _commands():
    for name in cli._COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"dta.cli.{name}").add_arguments(parser)
        yield f"command {name}"
        places = [action for action in parser._actions if not action.option_strings]
        yield from (f"command {name} {place}:{action.dest}" for place, action in enumerate(places))
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"command {name} {flag}"
                yield from (f"command {name} {flag} {choice}" for choice in action.choices or ())


def _arguments(name, function):
    """An argument keeps its name, its place if it has one, and its being optional."""
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({argument.name})"
        if argument.kind is argument.POSITIONAL_OR_KEYWORD:
            yield f"{name}({argument.name}) at {place}"
        if argument.default is not argument.empty:
            yield f"{name}({argument.name}) optional"


def _members(value):
    """Give a class's own members, with those that it inherits from classes of dta."""
    classes = value.__mro__ if inspect.isclass(value) else ()
    return {
        k: v for each in classes[::-1] if each.__module__.startswith("dta") for k, v in vars(each).items()
    }


def _names():
    for module in (dta, dta.envs, dta.export, dta.queueing, dta.report):
        for word in module.__all__:
            name, value = f"{module.__name__}.{word}", getattr(module, word)
            yield name
            if callable(value):
                yield from _arguments(name, value)
            for member, part in _members(value).items():
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    yield from _arguments(f"{name}.{member}", part) if inspect.isfunction(part) else ()


def _outputs(folder):
    result = dta.run("corridor", folder / "run", demand_scale=0.1, trace=True)
    yield from (f"setting {name}" for name in [*result.summary["settings"], "threads"])
    yield from (f"summary {name}" for name in result.summary)
    yield from (f"summary network {name}" for name in result.summary["network"])
    tables = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)[1:]}
    study = {"policy": "fcfs", "seed": 1, "demand_scale": 0.1, "workers": 1}
    tables["sweep"] = dta.sweep("corridor", folder / "sweep", **study)
    tables["compare"] = dta.compare("corridor", folder / "sweep", **study)
    tables["skims"] = dta.export.skims(result)
    tables["growth_factors"] = dta.queueing.growth_factors(dta.run("crossroads", demand_scale=0.1))
    for kind in ("run", "sweep"):
        dta.export.export_folder(folder / kind, folder / f"{kind}-export")
        for file in (folder / f"{kind}-export").iterdir():
            yield f"{kind} export {file.name}"
            if file.suffix == ".csv":
                tables[f"{kind} export {file.name}"] = pd.read_csv(file, encoding="utf-8-sig")
    yield from (
        f"column {name} {column}" for name, table in tables.items() if table is not None for column in table
    )


def _answers(folder):
    light = {"demand_scale": 0.1, "policy": "fcfs"}
    counts = folder / "counts.csv"
    counts.write_text("link_id,volume\n1,250\n3,250\n")
    answers = {
        "diff": dta.diff(folder / "run", folder / "run"),
        "select": dta.select(folder / "run", "1"),
        "counts": dta.counts(folder / "run", counts),
        "calibrate": dta.calibrate("corridor", counts=counts, **light),
        "streets": dta.streets("corridor", folder / "streets", best=1, seed=1, workers=1),
    }
    for kind, answer in answers.items():
        yield from (f"{kind} summary {name}" for name in answer.summary)
        yield from (f"column {kind} {name} {c}" for name, table in answer.tables.items() for c in table)


def public_api():
    with tempfile.TemporaryDirectory() as name:
        return sorted({*_commands(), *_names(), *_outputs(Path(name)), *_answers(Path(name))})


if __name__ == "__main__":
    print(json.dumps(public_api(), indent=0))
