"""A system is a recipe, and a run is one seed of it: which runs belong together, and means."""

import math
import os
import re
import statistics
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from lungjax import compat
from lungjax.evaluation import intervals
from lungjax.evaluation.scores import BASELINES, Result, class_means
from lungjax.evaluation.stored_runs import Run
from lungjax.io.storage.cache import fingerprint
from lungjax.settings import Settings

T = TypeVar("T")


@dataclass(frozen=True)
class System:
    """Runs that differ only by their seed.

    Attributes:
        config: Resolved, without the seed. It is empty unless lungjax trained the runs.
        labels: In a sweep, its value of each swept field.
        published: A paper's figures by task. `measure` names the entry of a result that they match.
        aliases: The names of the systems that were joined into this one.
    """

    name: str
    config: Settings
    runs: list[Run]
    labels: dict[str, str] = field(default_factory=dict)
    published: dict[str, float] = field(default_factory=dict)
    measure: str = "score"
    aliases: list[str] = field(default_factory=list)

    @property
    def first(self) -> Result:
        """A result of its own task on its whole test set."""
        return self.runs[0].results[0]

    def results_on(self, like: Result) -> list[Result]:
        """Each seed's result on the test set of `like`."""
        return [r for run in self.runs for r in run.results if r["test_set"] == like["test_set"]]

    def is_called(self, name: str) -> bool:
        """Whether `name` is its own, one that it has had, or the folder of it or of its runs."""
        places = [each for run in self.runs if run.folder for each in _places(run)]
        return name in (self.name, *self.aliases) or os.path.realpath(name) in places


def same_systems(systems: Sequence[System]) -> list[list[System]]:
    """Groups of the systems that are seeds, or copies, of one.

    They have the same settings, data and code. Older runs recorded no code, so one seed with two
    outcomes shows that it differed. Such runs go by their folders and names, or else stay alone.
    """
    groups = grouped(systems, _recipe)
    for differs, key in ((_codes_differ, _code), (_seeds_clash, _family), (_seeds_clash, id)):
        groups = [part for g in groups for part in (grouped(g, key) if differs(g) else [g])]
    order = [id(system) for system in systems]
    return sorted(groups, key=lambda group: order.index(id(group[0])))


def joined(group: Sequence[System]) -> System:
    """One system with the runs of all. A copy of a run counts once."""
    runs: dict[Hashable, Run] = {}
    for run in (run for system in group for run in system.runs):
        runs.setdefault((run.seed, _outcome(run)), run)
    names = [system.name for system in group]
    aliases = list(dict.fromkeys([*names, *(each for system in group for each in system.aliases)]))
    name = names[0] if len(runs) == len(group[0].runs) else common_name(names)
    aliases = [each for each in aliases if each != name]
    return replace(group[0], name=name, runs=list(runs.values()), aliases=aliases)


def common_name(names: Sequence[str]) -> str:
    """What the names share, such as `moe` of `moe_0` and `moe_1`. Or else all, as in `old+new`."""
    names, stems = list(dict.fromkeys(names)), {_stem(name) for name in names}
    return (len(names) > 1 and len(stems) == 1 and stems.pop()) or "+".join(names)


def figures(system: System, like: Result) -> Settings:
    """A system's figures on the test set of `like`, as means over its seeds. None is rounded."""
    results = system.results_on(like)
    scores = [score for result in results if (score := intervals.figure(result)) is not None]
    by_class = [class_means(result["confusion"]) for result in results]
    return (
        {key: mean(intervals.figure(r, key) for r in results) for key in intervals.MEASURES}
        | {key: mean(r[key] for r in by_class) for key in ("accuracy", "macro_f1", "one_vs_rest")}
        | {key: mean(result.get(key) for result in results) for key in BASELINES}
        | {
            "seeds": len(results),
            "spread": statistics.stdev(scores) if len(scores) > 1 else None,
            "interval": intervals.interval(results),
            "validation_score": mean(run.validation_score for run in system.runs),
            "seconds": mean(run.seconds for run in system.runs),
            "published": system.published.get(task_title(like))
            if like["split"] == "test"
            else None,
        }
    )


def task_title(result: Result) -> str:
    return result["task"] + (" by patient" if result["unit"] == "patient" else "")


def mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return statistics.fmean(known) if known else None


def grouped(items: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups: dict[Hashable, list[T]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def _recipe(system: System) -> str:
    """Without a config, runs are seeds of one system if they are folders `seed_N` side by side."""
    run = system.runs[0]
    if system.config:
        return fingerprint(compat.without_new_defaults(_as_tuples(system.config)), run.fingerprints)
    places = _places(run) if run.folder else []
    own = places[1] if len(places) > 1 else [_outcome(each) for each in system.runs]
    return fingerprint(own, system.first["test_set"])


def _as_tuples(value: Any) -> Any:
    """JSON has made lists of a config's tuples."""
    if isinstance(value, dict):
        return {name: _as_tuples(each) for name, each in value.items()}
    return tuple(value) if isinstance(value, list) else value


def _places(run: Run) -> list[str]:
    assert run.folder
    return [str(run.folder), *[str(run.folder.parent)] * is_seed_folder(run.folder.name)]


def is_seed_folder(name: str) -> bool:
    return bool(re.fullmatch(r"seed_\d+", name))


def _outcome(run: Run) -> str:
    """Fields that every release has stored, so that a run and its result file agree."""
    return fingerprint([(result["counts"], result["confusion"]) for result in run.results])


def _code(system: System) -> str:
    return system.runs[0].code


def _codes_differ(group: Sequence[System]) -> bool:
    return len({_code(system) for system in group} - {""}) > 1


def _seeds_clash(group: Sequence[System]) -> bool:
    runs = {(run.seed, _outcome(run)) for s in group for run in s.runs if run.seed is not None}
    return len(runs) > len(dict(runs))


def _family(system: System) -> Hashable:
    folder = system.runs[0].folder
    return folder and str(folder.parent), _stem(system.name)


def _stem(name: str) -> str:
    return re.sub(r"[-_.]*(seed[-_.]*)?\d*$", "", name)
