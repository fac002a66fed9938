"""Systems on one test set, each judged against a baseline."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lungjax.evaluation.scores import Result
from lungjax.evaluation.studies import Study
from lungjax.evaluation.systems import System, grouped, joined, mean, same_systems
from lungjax.evaluation.verdicts import Comparison, judge
from lungjax.io.storage.cache import fingerprint
from lungjax.settings import without


@dataclass(frozen=True)
class Ranking:
    """One table of a comparison.

    Attributes:
        like: A result on the test set.
        ranked: Whether `systems` are in the order of their validation Scores.
        comparisons: By name, for each system but `base`.
    """

    like: Result
    systems: list[System]
    ranked: bool
    base: System
    comparisons: dict[str, Comparison]


def rank(systems: Sequence[System], like: Result, baseline: str = "") -> Ranking:
    """Those of the systems that were tested like `like`. The baseline is by default the first.

    Validation Scores rank them if they are of one task and split. No test figure ever does.
    """
    tested = [system for system in systems if system.results_on(like)]
    kinds = {(s.config.get("task"), s.runs[0].fingerprints.get("split")) for s in tested}
    validation = {s.name: mean(run.validation_score for run in s.runs) for s in tested}
    if ranked := len(kinds) == 1 and None not in validation.values():
        tested.sort(key=lambda system: -(validation[system.name] or 0))
    base = next((system for system in tested if baseline and system.is_called(baseline)), tested[0])
    others = [system for system in tested if system is not base]
    found = judge(base.results_on(like), [system.results_on(like) for system in others])
    names = [system.name for system in others]
    return Ranking(like, tested, ranked, base, dict(zip(names, found, strict=True)))


def all_systems(studies: Sequence[Study]) -> list[System]:
    """The studies' systems under names that differ. One that several studies hold is there once."""
    if len(studies) == 1:
        return studies[0].systems
    systems = [
        replace(s, name=f"{study.name}/{s.name}", labels={}, aliases=[s.name, *s.aliases])
        if s.name != study.name
        else s
        for study in studies
        for s in study.systems
    ]
    return [joined(group) for group in same_systems(systems)]


def shared_test_sets(studies: Sequence[Study]) -> Iterator[Result]:
    """A result on each whole test set that several studies have."""
    every = [(s.name, r) for s in studies for each in s.systems for r in each.runs[0].results]
    for group in grouped(every, lambda pair: pair[1]["test_set"]):
        if len(dict(group)) > 1 and group[0][1]["split"] == "test":
            yield group[0][1]


def by_test_set(systems: Sequence[System]) -> list[list[System]]:
    """Groups of the systems that share a test set, without the draws of a split."""
    single = [group[0] for group in by_draws(systems) if len(group) == 1]
    return grouped(single, lambda system: system.first["test_set"])


def by_draws(systems: Sequence[System]) -> list[list[System]]:
    """Groups of the systems that differ only by `split.seed`."""

    def key(system: System) -> str:
        split = without(system.config.get("split", {}), "seed")
        return fingerprint(system.config | {"split": split}) if split else system.name

    groups = []
    for group in grouped(systems, key):
        seeds = {each.config.get("split", {}).get("seed") for each in group}
        groups += [group] if len(seeds) > 1 else [[each] for each in group]
    return groups


def different_test_sets(groups: Sequence[Sequence[System]]) -> str:
    """The notice for groups of systems that cannot be compared with each other."""
    parts = []
    for group in groups[:6]:
        first, more = group[0].first, f" and {len(group) - 1} more" * (len(group) > 1)
        where = f"{first['task']}, {group[0].runs[0].protocol}, {first['items']:,} {first['unit']}s"
        parts.append(f"{group[0].name}{more} ({where})")
    parts += [f"{len(groups) - 6} others"] * (len(groups) > 6)
    notice = f"Different test sets, so not compared: {'; '.join(parts)}."
    items = [group[0].runs[0].items for group in groups]
    common = f" They have {len(frozenset.intersection(*items)):,} test items in common."
    return notice + common * all(items)
