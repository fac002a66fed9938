"""`sweep.json`: what a sweep's folder was asked for, and the settings that it keeps to."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ml_collections import ConfigDict

from lungjax import compat
from lungjax.config import parse
from lungjax.config_files import RUN_FORMAT, bundled, resolve
from lungjax.evaluation.commands import imports
from lungjax.evaluation.stored_runs import RECORD
from lungjax.io.errors import InputError
from lungjax.io.progress import say
from lungjax.io.storage.cache import fingerprint
from lungjax.io.storage.records import read_json, to_json, write_text
from lungjax.io.storage.urls import locate
from lungjax.settings import Settings, flatten, require
from lungjax.sweeps.claims import Claims
from lungjax.sweeps.folder import CANDIDATES
from lungjax.sweeps.plan import (
    Plan,
    Sweep,
    Trial,
    bundled_sweeps,
    check_name,
    check_new_seeds,
    choose_trials,
    make_plan,
)

_ADVICE = "Nothing was changed: choose another --workdir"


def open_plan(
    config: Sweep | str | Path,
    workdir: str | Path | None,
    data: str | Path | None,
    size: str | None,
    overrides: Mapping[str, object],
    seeds: Sequence[int],
    only: Sequence[str],
) -> tuple[Plan, Path]:
    """The plan and the folder for the arguments of `run_sweep`. It writes nothing."""
    if not isinstance(config, Sweep) and Path(str(config)).suffix == ".json":
        file = locate(config)
        if search := read_json(file, RUN_FORMAT).get("search"):
            if file.parent.name == CANDIDATES and _read(file.parent.parent).get("search"):
                file = file.parent.parent / RECORD
            plan = _recorded_search(file.parent / CANDIDATES / RECORD, search, seeds, only)
        else:
            plan = _recorded_plan(file, seeds, only)
        same = size in (None, plan.size) and (not overrides or _same(overrides, plan.overrides))
        require(same, f"{file}: fixes the size and every setting. To change them, give the sweep.")
        workdir = workdir or file.parent
    else:
        size = size or ("demo" if data is None else "paper")
        plan = make_plan(config, size, overrides, seeds, only)
    key = fingerprint(repr(sorted(plan.overrides.items())), data and str(data))[:8]
    place = locate(workdir or f"runs/{Path(plan.source).stem}-{plan.size}-{key}")
    require(not place.is_file(), f"{place}: is a file, not a folder.")
    require(not (place / "config.json").exists(), f"{place}: holds a single run. {_ADVICE}.")
    if stored := _read(place):
        kind = "a search" if "search" in stored else "a sweep that tests every system"
        require(("search" in stored) == bool(plan.search), f"{place}: holds {kind}. {_ADVICE}.")
    return _continued(plan, place / CANDIDATES if plan.search else place), place


def write(workdir: Path, plan: Plan) -> None:
    """Records the plan, beside the systems and seeds that have begun in `workdir`."""
    systems: dict[str, Settings] = {
        system.system: {
            "labels": system.labels,
            "published": plan.sweep.published.get(system.system, {}),
            "config": _key(system),
            "seeds": sorted(t.seed for t in plan.trials if t.system == system.system),
            "usual_seeds": system.own_seeds or plan.sweep.seeds,
            "settings": dataclasses.asdict(system.experiment()),
        }
        for system in plan.systems
    }
    with Claims(workdir).holding(RECORD):
        for name, there in _read(workdir).get("systems", {}).items():
            begun, here = _begun(workdir, name), systems.get(name)
            if here and begun:
                here |= {
                    "config": there["config"],
                    "usual_seeds": there.get("usual_seeds", here["usual_seeds"]),
                    "seeds": sorted({*there["seeds"], *here["seeds"]}),
                }
            wanted = begun or not plan.sweep.config  # A plan from a record has no config.
            if wanted and set(there["labels"]) == {*plan.sweep.grid, *plan.sweep.ranges}:
                systems.setdefault(name, there)
        record = {"format": RUN_FORMAT, "source": plan.source, "size": plan.size}
        record |= {"overrides": plan.overrides, "seeds": plan.sweep.seeds}
        record |= {"imports": imports() or _read(workdir).get("imports", [])}
        record |= {"measure": plan.sweep.measure, "note": plan.sweep.note, "systems": systems}
        write_text(
            workdir / RECORD, to_json(record | ({"search": plan.search} if plan.search else {}))
        )


def _recorded_search(
    file: Path, search: Settings, seeds: Sequence[int], only: Sequence[str]
) -> Plan:
    """The candidates, given their own record."""
    plan = _recorded_plan(file, search["seeds"], only)
    search = search | {"test_seeds": list(seeds or search["test_seeds"])}
    check_new_seeds(search)
    sweep = replace(plan.sweep, choose_on=search["choose_on"], candidate_seeds=plan.sweep.seeds)
    systems = [system for system in plan.systems if system.system in search["candidates"]]
    trials = [trial for trial in plan.trials if trial.system in search["candidates"]]
    return replace(plan, sweep=sweep, systems=systems, trials=trials, search=search)


def _recorded_plan(file: Path, seeds: Sequence[int], only: Sequence[str]) -> Plan:
    stored = read_json(file, RUN_FORMAT)
    require(file.name == RECORD and "systems" in stored, f"{file}: not the {RECORD} of a sweep.")
    entries, size, systems = stored["systems"], stored["size"], []
    for name, entry in entries.items():
        check_name(name)
        if settings := _begun(file.parent, name) or entry.get("settings"):
            settings = compat.stored_settings(settings)
            systems.append(Trial(name, entry["labels"], 0, "", size, {}, settings))
        else:
            say(f"Warning: {name} has not begun, and only {stored['source']} has its settings.")
    require(systems, f"{file}: holds no settings. Give --config={stored['source']}.")
    sweep = Sweep(
        config="",
        grid=dict.fromkeys(systems[0].labels),
        seeds=tuple(stored["seeds"]),
        published={name: entry["published"] for name, entry in entries.items()},
        measure=stored["measure"],
        note=stored["note"],
    )
    asked = {(name, seed) for name, entry in entries.items() for seed in seeds or entry["seeds"]}
    trials = choose_trials(systems, sorted({seed for _, seed in asked}), only)
    trials = [trial for trial in trials if (trial.system, trial.seed) in asked]
    return Plan(stored["source"], sweep, size, stored["overrides"], systems, trials)


def _continued(plan: Plan, workdir: Path) -> Plan:
    """The plan with the settings that its systems began with. Refuses if the user changed them.

    The bundled configs change with lungjax. That must neither end a sweep nor mix two recipes.
    """
    stored = _read(workdir)
    entries = stored.get("systems", {})
    begun = {name: settings for name in entries if (settings := _begun(workdir, name))}
    if not begun:
        return plan
    refusal = (
        f"from {stored['source']} at {stored['size']} size with the overrides "
        f"{stored['overrides']}. {_ADVICE}, or go on as it began with --config={workdir / RECORD}"
    )
    require(stored["source"] == plan.source, f"{workdir}: holds other settings, {refusal}")
    same_command = plan.size == stored["size"] and _same(plan.overrides, stored["overrides"])
    kept, changed = dict(begun), set[str]()
    for system in plan.systems:
        name = system.system
        if name in begun and _key(system) != entries[name]["config"]:
            paths = _differences(system, begun[name])
            ours = _only_bundled(plan, system, paths) or (
                compat.is_released(_first_run(workdir, name))
                and not _differences(system, begun[name], released=True)
            )
            require(
                not paths or (same_command and ours),
                f"{workdir}: holds {name} with other settings ({', '.join(paths)}), {refusal}",
            )
            changed |= set(paths)
    if changed:
        say(
            f"Warning: lungjax or its bundled configs have changed since {workdir} began. It keeps "
            f"its own {', '.join(sorted(changed))}. For today's settings, choose another --workdir."
        )
        for system in (system for system in plan.systems if system.system not in begun):
            if settings := _intended(system, entries.get(system.system, {}), begun):
                kept[system.system] = settings
            else:
                say(f"Warning: {system.system} has no stored settings, and takes today's.")
    systems = [
        replace(each, settings=kept.get(each.system, each.settings)) for each in plan.systems
    ]
    trials = [replace(each, settings=kept.get(each.system, each.settings)) for each in plan.trials]
    return replace(plan, systems=systems, trials=trials)


def _only_bundled(plan: Plan, system: Trial, paths: list[str]) -> bool:
    """Whether these settings all come from lungjax's own files."""
    users = () if plan.source in bundled_sweeps() else system.overrides
    return system.config in bundled() and not any(
        f"{path}.".startswith(f"{own}.") for path in paths for own in users
    )


def _intended(system: Trial, entry: Settings, begun: Mapping[str, Settings]) -> Settings | None:
    """The settings of a system that has not begun. Release 0.1.0 stored only their hash."""
    if "settings" in entry:
        return compat.stored_settings(entry["settings"])
    for settings in begun.values():
        with contextlib.suppress(InputError):
            config = ConfigDict(settings | {"seed": 0}, type_safe=False)
            guess = resolve(config, system.size, system.overrides)
            if fingerprint(guess.identity()) == entry.get("config"):
                return dataclasses.asdict(guess)
    return None


def _differences(system: Trial, settings: Settings, released: bool = False) -> list[str]:
    here, there = (
        flatten(dataclasses.asdict(each.experiment(released)))
        for each in (system, replace(system, settings=settings))
    )
    paths = sorted({*here, *there} - {"seed"})
    return [path for path in paths if here.get(path) != there.get(path)]


def _begun(workdir: Path, system: str) -> Settings | None:
    """The settings of a system's first run, if it has one."""
    record = _first_run(workdir, system)
    return dataclasses.asdict(parse(compat.config_of(record))) if record else None


def _first_run(workdir: Path, system: str) -> Settings:
    runs = sorted((workdir / system).glob("seed_*/config.json"))
    return read_json(runs[0], RUN_FORMAT) if runs else {}


def _read(workdir: Path) -> Settings:
    return read_json(workdir / RECORD, RUN_FORMAT) if (workdir / RECORD).exists() else {}


def _key(system: Trial) -> str:
    return fingerprint(system.experiment().identity())


def _same(first: object, second: object) -> bool:
    return fingerprint(first) == fingerprint(second)
