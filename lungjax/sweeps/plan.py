"""A sweep as data, and the trials that it stands for."""

import fnmatch
import functools
import itertools
import os
import re
import runpy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from ml_collections import ConfigDict

from lungjax.config import Experiment, Split
from lungjax.config_files import bundled, load_config, resolve
from lungjax.io.errors import InputError, unknown
from lungjax.io.storage.urls import is_url, locate
from lungjax.settings import Settings, checked, require, without
from lungjax.sweeps.ranges import Range, draw
from lungjax.tasks import get_task
from lungjax.training.reuse import shared

WINDOWS_REFUSES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """What a sweep file's `get_config` returns.

    Attributes:
        config: The base config: a bundled name, or a file, looked for beside the sweep's first.
        grid: The swept fields; every combination is a system. A dotted path takes a list of
            values. Any other name takes options, `{label: overrides}`. An option may also name
            another `config`, have `seeds` of its own, and hold `presets`: further overrides by
            size, or by size and the unit of a `task` that the sweep sets, such as `cpu+recording`.
        overrides: Values by dotted path, for all systems.
        published: A paper's figures in percent, as `{system: {task: figure}}`. A system's name
            is its labels, joined by commas.
        measure: What those figures are: the Score, or the mean of one-against-rest averages.
        note: How the paper came by them, and what it concludes. Reports print it.
        choose_on: Makes it a search. The systems are candidates, scored on `validation` patients
            or on `training_folds`. Only the best is tested, with `seeds`.
        candidate_seeds: The training seeds of each candidate. None may be among `seeds`.
        ranges: For a search, `dict(low=, high=, log=False, integer=False)` by dotted path.
        draws: How many settings are drawn from `ranges`. Each is tried with the whole grid.
        draw_seed: The seed of those draws.
    """

    config: str
    grid: dict[str, Any] = field(default_factory=dict)
    overrides: Settings = field(default_factory=dict)
    seeds: tuple[int, ...] = (0, 1, 2)
    published: dict[str, dict[str, float]] = field(default_factory=dict)
    measure: Literal["score", "one_vs_rest"] = "score"
    note: str = ""
    choose_on: Literal["", "validation", "training_folds"] = ""
    candidate_seeds: tuple[int, ...] = (1000,)
    ranges: dict[str, Range] = field(default_factory=dict)
    draws: int = 10
    draw_seed: int = 0


@dataclass(frozen=True)
class Trial:
    """One run: a `system`, which has one of its `labels` for each swept field, with one seed.

    Attributes:
        settings: Those that the sweep's folder holds, if any. They replace what `config` and
            `overrides` give today.
        own_seeds: Its system's, where they are not the sweep's.
    """

    system: str
    labels: dict[str, str]
    seed: int
    config: str
    size: str
    overrides: Settings
    settings: Settings | None = None
    own_seeds: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        """Also its folder within the sweep's."""
        return f"{self.system}/seed_{self.seed}"

    def load(self) -> tuple[ConfigDict, Settings]:
        """The config and the overrides to train with."""
        config = functools.partial(shared, "config", lambda: load_config(self.config))
        if self.settings is None:
            return config(), self.overrides
        if self.config:
            config()  # The file may add a model or a loss.
        return ConfigDict(self.settings, type_safe=False), {"seed": self.seed}

    def code(self) -> bytes:
        """The content of its config file, if that is the user's."""
        return Path(self.config).read_bytes() if Path(self.config).is_file() else b""

    def experiment(self, released: bool = False) -> Experiment:
        try:
            config, overrides = self.load()
            return resolve(config, self.size, overrides, released=released)
        except InputError as error:
            raise InputError(f"{self.system}: {error}") from None


@dataclass(frozen=True)
class Plan:
    """A sweep as it was asked for.

    Attributes:
        source: The sweep's bundled name, or its file's.
        overrides: The user's, for all trials.
        systems: The first trial of each of the sweep's systems, asked for or not.
        trials: Those asked for. All systems have their first seed before any has its second.
        file: The sweep's, if it has one.
        search: What its record says of a search; empty for another sweep. The systems and trials
            of a search are its candidates.
    """

    source: str
    sweep: Sweep
    size: str
    overrides: Settings
    systems: list[Trial]
    trials: list[Trial]
    file: Path | None = None
    search: Settings = field(default_factory=dict)


def sweep(**settings: Any) -> Sweep:
    """A sweep, for a sweep file's `get_config` or for `run_sweep`. Takes the fields of `Sweep`.

    Example:
        >>> mixup = {"on": {}, "off": {"augmentations.mixup": None}}
        >>> lungjax.sweep(config="cnn_moe", grid={"batch_size": [16, 32], "mixup": mixup}).seeds
        (0, 1, 2)
    """
    return Sweep(**checked(Sweep, settings, ""))


def bundled_sweeps() -> dict[str, Path]:
    folder = next(iter(bundled().values())).parent / "sweeps"
    return {path.stem: path for path in sorted(folder.glob("[!_]*.py"))}


def make_plan(
    name: Sweep | str | Path,
    size: str,
    overrides: Mapping[str, object] = {},
    seeds: Sequence[int] = (),
    only: Sequence[str] = (),
) -> Plan:
    """The trials of a sweep, of a sweep file, or of a bundled sweep by its name.

    Args:
        overrides: They win over the file's `overrides`, and lose to its `grid`.
        seeds: In place of the file's.
        only: Glob patterns, of which a trial's name, its system's or a label must match one.
    """
    if isinstance(name, Sweep):
        systems = _systems(name, Path(), size, overrides)
        return _with_trials(
            Plan("DIR/sweep.json", name, size, dict(overrides), systems, []), seeds, only
        )
    require(not is_url(path := locate(name)), f"{path}: no code is run from a URL. Copy the file.")
    known = bundled_sweeps()
    if not path.is_file():
        if path.stem not in known or str(name) not in (path.stem, f"configs/sweeps/{path.name}"):
            raise unknown("sweep", name, known)
        path = known[path.stem]
    try:
        found = read_sweep(path)
        systems = _systems(found, path.parent, size, overrides)
    except (InputError, SyntaxError) as error:
        raise InputError(f"{path}: {error}") from None
    source = path.stem if path.resolve() in map(Path.resolve, known.values()) else path.name
    return _with_trials(Plan(source, found, size, dict(overrides), systems, [], path), seeds, only)


def choose_trials(
    systems: list[Trial], seeds: Sequence[int], only: Sequence[str], usual: Sequence[int] = ()
) -> list[Trial]:
    """Each system with `seeds`. Without those it has its own seeds, or else the `usual` ones."""
    each = [
        [
            replace(system, seed=seed, overrides=system.overrides | {"seed": seed})
            for seed in dict.fromkeys(seeds or system.own_seeds or usual)
        ]
        for system in systems
    ]
    trials = [trial for turn in itertools.zip_longest(*each) for trial in turn if trial]
    for pattern in only:
        if not any(_matches(trial, pattern) for trial in trials):
            raise unknown("trial", pattern, (system.system for system in systems))
    return [t for t in trials if not only or any(_matches(t, pattern) for pattern in only)]


def read_sweep(path: Path) -> Sweep:
    require(path.suffix == ".py", "a sweep is a .py file, or the sweep.json of one that has begun.")
    found = runpy.run_path(str(path)).get("get_config", lambda: None)()
    require(isinstance(found, Sweep), "not a sweep: get_config() must return lungjax.sweep(...).")
    return found


def check_name(system: str) -> None:
    """A system's name is that of its folder."""
    legal = re.fullmatch(r"(?!\.)[\w.,+-]+", system)
    refused = os.name == "nt" and WINDOWS_REFUSES.fullmatch(system)
    require(legal and not refused, f"'{system}' cannot name a folder. Choose another label.")


def check_new_seeds(search: Settings) -> None:
    used = sorted(set(search["seeds"]) & set(search["test_seeds"]))
    require(not used, f"A choice is tested with new seeds, and its candidates have {used}.")


def _with_trials(plan: Plan, seeds: Sequence[int], only: Sequence[str]) -> Plan:
    sweep = plan.sweep
    if not sweep.choose_on:
        return replace(plan, trials=choose_trials(plan.systems, seeds, only, sweep.seeds))
    require(sweep.candidate_seeds, "A search needs candidate_seeds.")
    systems = _candidates(plan.systems, sweep.choose_on)
    search = {
        "choose_on": sweep.choose_on,
        "candidates": [system.system for system in systems],
        "seeds": list(sweep.candidate_seeds),
        "test_seeds": list(seeds or sweep.seeds),
        "file_seeds": list(sweep.seeds),
    }
    check_new_seeds(search)
    trials = choose_trials(systems, sweep.candidate_seeds, only)
    sweep = replace(sweep, seeds=sweep.candidate_seeds)
    return replace(plan, sweep=sweep, systems=systems, trials=trials, search=search)


def _candidates(systems: list[Trial], choose_on: str) -> list[Trial]:
    """The systems, under a protocol that puts their test set aside. They must all share that."""
    require(
        not any(s.own_seeds for s in systems), "In a search, systems have no seeds of their own."
    )
    first, *others = (_test_set(system.experiment()) for system in systems)
    differing = [path for path in first if any(other.get(path) != first[path] for other in others)]
    require(
        not differing,
        f"The candidates of a search must be scored on the same items, so they cannot differ in "
        f"{', '.join(differing)}. Set it in the sweep's overrides.",
    )
    nested = {"split.protocol": f"{first['split.protocol']}:{choose_on}"}
    return [replace(s, overrides=without(s.overrides, *nested) | nested) for s in systems]


def _test_set(experiment: Experiment) -> Settings:
    """The settings that decide which items are tested, and which are held out for the choice."""
    split = without(asdict(experiment.split), "calibration_folds", "weak_labels", "train_share")
    split["validation_share"] = split["validation_share"] or Split.validation_share
    found = {name: getattr(experiment, name) for name in ("task", "normal", "columns", "cycles")}
    if get_task(experiment.task).segmented:
        found["features.sample_rate"] = experiment.features.get("sample_rate")
    return found | {f"split.{name}": value for name, value in split.items()}


def _systems(sweep: Sweep, folder: Path, size: str, overrides: Mapping[str, object]) -> list[Trial]:
    require(
        (sweep.grid or sweep.ranges) and sweep.seeds, "a sweep needs a grid, and a seed or more."
    )
    axes = [_options(*axis) for axis in sweep.grid.items()]
    if sweep.ranges:
        require(sweep.choose_on, "ranges need choose_on, so that the test set chooses no draw.")
        require(sweep.draws > 0, "draws must be positive.")
        require(not set(sweep.ranges) & set(sweep.grid), "a path is in the grid and in the ranges.")
        drawn = draw(sweep.ranges, sweep.draws, sweep.draw_seed)
        axes.append([({path: str(value) for path, value in each.items()}, each) for each in drawn])
    systems, swept = [], []
    for choice in itertools.product(*axes):
        own = _at_size([option for _, option in choice], size, sweep.overrides | dict(overrides))
        swept.append(set(own))
        seeds = checked(Sweep, {"config": "", "seeds": own.pop("seeds", ())}, "")["seeds"]
        config = own.pop("config", sweep.config)
        config = str(folder / config) if (folder / config).is_file() else config
        labels = {name: label for each, _ in choice for name, label in each.items()}
        name = ",".join(re.sub(r"[^\w.+-]+|^\.+", "_", label) for label in labels.values())
        check_name(name)
        # Overrides apply in order, so a system's own go last.
        common = without(sweep.overrides | dict(overrides), *own)
        systems.append(Trial(name, labels, 0, config, size, common | own, own_seeds=seeds))
    names = [system.system for system in systems]
    require(len(set(map(str.casefold, names))) == len(names), "two systems have one name.")
    require(not any("seed" in s.overrides for s in systems), "choose seeds with `seeds`, --seeds.")
    for path in overrides:
        require(not all(path in own for own in swept), f"sweeps {path}: choose with --only.")
    for name in sweep.published:
        if name not in names:
            raise unknown("published system", name, names)
    return systems


def _at_size(options: list[Settings], size: str, common: Settings) -> Settings:
    """A system's own overrides: those of its options, each followed by its presets."""
    task = next((each["task"] for each in (*options[::-1], common) if "task" in each), None)
    own: Settings = {}
    for option in options:
        presets = option.get("presets", {})
        own |= without(option, "presets") | presets.get(size, {})
        if task and any("+" in name for name in presets):
            own |= presets.get(f"{size}+{get_task(task).unit}", {})
    return own


def _options(name: str, axis: Any) -> list[tuple[dict[str, str], Settings]]:
    """The label, by the axis's name, and the overrides of each of its options."""
    if isinstance(axis, tuple | list | range):
        options = [(str(value), {name: value}) for value in axis]
    else:
        options = [(str(k), v) for k, v in axis.items()] if isinstance(axis, dict) else []
    require(
        options and all(label and isinstance(option, dict) for label, option in options),
        f"grid['{name}'] must be a list of values, or a dict of overrides by label.",
    )
    return [({name: label}, option) for label, option in options]


def _matches(trial: Trial, pattern: str) -> bool:
    return bool(fnmatch.filter([trial.name, trial.system, *trial.labels.values()], pattern))
