"""What `lungjax report` reads: runs, sweeps and result files, each as a study."""

import contextlib
import json
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from lungjax.config_files import RUN_FORMAT
from lungjax.evaluation import caveats
from lungjax.evaluation.commands import run_command, sweep_commands, without_paths
from lungjax.evaluation.screening import SPECIFICITY
from lungjax.evaluation.stored_runs import (
    ERROR,
    RECORD,
    Run,
    cause_of_failure,
    is_pretraining,
    read_run,
    record_of,
    state,
)
from lungjax.evaluation.systems import (
    System,
    common_name,
    grouped,
    is_seed_folder,
    joined,
    same_systems,
)
from lungjax.io.errors import InputError
from lungjax.io.storage import run_files
from lungjax.io.storage.records import read_json
from lungjax.io.storage.urls import locate
from lungjax.settings import Settings, require, without

RESULTS_FORMAT = 1


@dataclass(frozen=True)
class Unfinished:
    """A run without a result: its `state`, and for a failed one its `cause` and its `log` file."""

    name: str
    state: str
    cause: str = ""
    log: str = ""


@dataclass(frozen=True)
class Study:
    """What a report puts under one heading."""

    name: str
    commands: list[str]
    systems: list[System]
    note: str = ""
    unfinished: list[Unfinished] = field(default_factory=list)


def read_studies(paths: Sequence[str | Path], specificity: float = SPECIFICITY) -> list[Study]:
    """Reads runs, sweeps, result files, and folders of them. Seeds of one system become one."""
    read = {}
    for path in dict.fromkeys(found for each in paths for found in find(locate(each))):
        try:
            read[path] = _read(path, specificity)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            raise InputError(f"{path}: damaged, or not written by lungjax.") from None
    runs = [study.systems[0] for path, study in read.items() if (path / "metrics.json").exists()]
    leaders = {id(system): id(group[0]) for group in same_systems(runs) for system in group}
    studies: dict[str, Study] = {}
    for group in grouped(read, lambda p: leaders.get(id(next(iter(read[p].systems), None)), p)):
        name = _free_name(common_name([read[path].name for path in group]), group[0], studies)
        study = replace(read[group[0]], name=name)
        if len(group) > 1:
            members = [read[path] for path in group]
            study = replace(
                combine(members, name), systems=[joined([s.systems[0] for s in members])]
            )
        if len(study.systems) == 1 and not study.systems[0].labels:
            study = replace(study, systems=[replace(study.systems[0], name=name)])
        studies[name] = study
    if not any(path.is_file() or (path / RECORD).exists() or s.systems for path, s in read.items()):
        runs_left = [each for study in studies.values() for each in study.unfinished]
        causes = "".join(f" {each.name}: {each.cause}" for each in runs_left)
        raise InputError(f"{paths[0]}: holds no finished run, sweep or result file.{causes}")
    return list(studies.values())


def combine(studies: Sequence[Study], name: str) -> Study:
    alike = grouped((each for study in studies for each in study.systems), lambda s: str(s.labels))
    return Study(
        name,
        list(dict.fromkeys(command for study in studies for command in study.commands)),
        [joined(group) for systems in alike for group in same_systems(systems)],
        " ".join(dict.fromkeys(study.note for study in studies if study.note)),
        [each for study in studies for each in study.unfinished],
    )


def result_file(studies: Sequence[Study]) -> str:
    """The studies as one small JSON text, which `read_studies` reads under its file's name."""
    study = combine(studies, "")
    content = {
        "format": RESULTS_FORMAT,
        "commands": study.commands,
        "systems": [vars(s) | {"runs": list(map(_shared, s.runs))} for s in study.systems],
        "note": study.note,
        "unfinished": [f"{each.name} ({each.state})" for each in study.unfinished],
    }
    return _json(content, "") + "\n"


def find(path: Path) -> list[Path]:
    """The runs, sweeps and result files at or below `path`."""

    def walk(place: Path, depth: int) -> Iterator[Path]:
        is_ours = "config.json" in run_files.reserved(place) if place.is_dir() else False
        if is_ours or any((place / name).exists() for name in ("metrics.json", RECORD)):
            yield place.resolve()
        elif place.is_dir() and depth < 3:
            for child in sorted(place.glob("[!.]*")):
                yield from walk(child, depth + 1)
        elif place.is_file() and (depth == 0 or (depth == 1 and place.suffix == ".json")):
            yield place.resolve()

    require(path.exists(), f"{path}: no such file or folder.")
    found = list(walk(path, 0))
    require(found, f"{path}: holds no finished run, sweep or result file.")
    return [each for each in found if not is_pretraining(each)] or found


def is_result_file(path: Path) -> bool:
    with contextlib.suppress(InputError):
        return path.suffix == ".json" and "systems" in read_json(path, sys.maxsize)
    return False


def _free_name(name: str, path: Path, taken: dict[str, Study]) -> str:
    """Where a name is taken, that of the folder above tells the two apart."""
    above = path.parent.parent if is_seed_folder(path.name) else path.parent
    name = f"{above.name}/{name}" if name in taken else name
    while name in taken:
        name += "+"
    return name


def _shared(run: Run) -> Settings:
    """A run without its place, its items, or a warning that could name a patient or a file."""
    warnings = [each for each in run.warnings if each.endswith(caveats.ANONYMOUS)]
    return without(vars(run), "folder", "items") | {"warnings": warnings}


def _json(value: object, indent: str) -> str:
    """Lists of objects get a line for each, and all else stays on one."""
    inner = indent + " "
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + ",\n".join(inner + _json(each, inner) for each in value) + f"\n{indent}]"
    if isinstance(value, dict) and {"systems", "runs", "results"} & set(value):
        lines = (f"{inner}{json.dumps(key)}: {_json(each, inner)}" for key, each in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    return json.dumps(value, separators=(",", ":"))


def _read(path: Path, specificity: float) -> Study:
    if path.is_file():
        return _read_file(path)
    if (path / RECORD).exists():
        return _read_sweep(path, specificity)
    name = path.parent.name if is_seed_folder(path.name) else path.name
    if state(path) != "finished":
        return Study(name, [], [], unfinished=[_unfinished(path.parent, path.name)])
    config, run = read_run(path, specificity)
    command = run_command(without_paths(record_of(path)), run.synthetic)
    return Study(name, [command], [System(name, _shareable(config), [run])])


def _read_file(path: Path) -> Study:
    stored = read_json(path, RESULTS_FORMAT)
    require("systems" in stored, f"{path}: not a result file. For a run, give its folder.")
    systems = [
        System(**system | {"runs": [Run(**without(run, "folder")) for run in system["runs"]]})
        for system in stored["systems"]
    ]
    unfinished = [Unfinished(*each[:-1].rsplit(" (", 1)) for each in stored["unfinished"]]
    return Study(path.stem, stored["commands"], systems, stored["note"], unfinished)


def _read_sweep(folder: Path, specificity: float) -> Study:
    record = read_json(folder / RECORD, RUN_FORMAT)
    systems, unfinished = [], []
    for name, entry in record["systems"].items():
        trials = [f"{name}/seed_{seed}" for seed in entry["seeds"]]
        finished = [trial for trial in trials if state(folder / trial) == "finished"]
        unfinished += [_unfinished(folder, trial) for trial in trials if trial not in finished]
        if found := [read_run(folder / trial, specificity) for trial in finished]:
            config, runs = _shareable(found[0][0]), [run for _, run in found]
            about = entry["labels"], entry["published"], record["measure"]
            systems.append(System(name, config, runs, *about))
    synthetic = any(run.synthetic for system in systems for run in system.runs)
    commands = sweep_commands(record, synthetic) if systems else []
    return Study(folder.name, commands, systems, record["note"], unfinished)


def _unfinished(folder: Path, name: str) -> Unfinished:
    if (word := state(folder / name)) == "failed":
        return Unfinished(name, word, cause_of_failure(folder / name), str(folder / name / ERROR))
    cause = "It is still running, or was stopped. The same command resumes it."
    log = folder / name / "log.txt"
    return Unfinished(name, word, cause * (word == "begun"), str(log) * log.exists())


def _shareable(config: Settings) -> Settings:
    return without_paths(without(config, "seed"))
