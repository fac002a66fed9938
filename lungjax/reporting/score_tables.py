"""Tables of Scores: of one system on its test sets, and of several systems on one."""

from collections.abc import Sequence
from dataclasses import replace

from lungjax.evaluation import caveats, verdicts
from lungjax.evaluation.intervals import patient_interval
from lungjax.evaluation.rankings import Ranking
from lungjax.evaluation.systems import System, figures, task_title
from lungjax.reporting import titles
from lungjax.reporting.blocks import Table, cell, table
from lungjax.settings import Settings

INTERVALS = (
    "Figures are in percent, and are means over seeds; ± is their standard deviation. "
    "The 95% intervals cover the test patients and the seeds."
)
VERDICTS = "Verdicts are corrected for their number in the table (Holm); the intervals are not."
ONE_SEED = "With one seed, an interval covers only the patients, so it is too narrow."


def of_one(system: System, named: bool) -> Table:
    """One system, with a row for each of its tasks and test sets."""
    rows = []
    for result in system.runs[0].results:
        found = figures(system, result)
        row = {"task": task_title(result), "set": titles.split_title(result)}
        row |= {"items": result["items"]} | _scores(found) | titles.baseline_columns(found)
        rows.append(row | {"one-vs-rest": found["one_vs_rest"]} | _paper(system, found))
    about = [f"{len(system.runs)} seed{'s' * (len(system.runs) > 1)}"]
    if found["validation_score"] is not None:
        about.append(f"validation Score {cell(found['validation_score'])}")
    if found["seconds"] is not None:
        about.append(f"{titles.duration(found['seconds'])} of training")
    name = f"{titles.long_name(system, list(system.labels))}. " * named
    made = table(f"{name}{titles.conditions([system])} {', '.join(about)}.", rows, left=2)
    notes = [*caveats.of_systems([system]), *one_seed([system])]
    return replace(made, notes=notes, legend=f"{INTERVALS} {titles.NO_AUDIO}")


def of_several(ranking: Ranking) -> Table:
    """Systems on one test set, each with its difference from the baseline and the verdict."""
    like, base, rows = ranking.like, ranking.base, []
    fields = titles.swept_fields(ranking.systems)
    for system in ranking.systems:
        found, compared = figures(system, like), ranking.comparisons.get(system.name)
        row: Settings = {", ".join(fields) or "system": titles.short_name(system, fields)}
        row |= {"validation": found["validation_score"] if ranking.ranked else None}
        row |= _scores(found)
        row[f"minus {titles.short_name(base, fields)}"] = _difference(ranking, system)
        row["verdict"] = compared and compared.verdict
        row["one-vs-rest"] = found["one_vs_rest"] if system.measure == "one_vs_rest" else None
        row |= _paper(system, found) | {"seeds": found["seeds"]}
        rows.append(row | {"training": titles.duration(found["seconds"])})
    where = "" if like["split"] == "test" else f", {titles.split_title(like)}"
    order = " Ranked by validation Score." if ranking.ranked else " Not ranked."
    alone = titles.baseline_columns(figures(base, like)).items()
    no_audio = ", ".join(f"{name} {cell(score)}" for name, score in alone if score is not None)
    caption = (
        f"{task_title(like)}{where}: {like['items']:,} {like['unit']}s; with no audio, {no_audio}. "
        f"{titles.conditions(ranking.systems)}{order * (len(rows) > 1)}"
    )
    notes = [*caveats.of_systems(ranking.systems, like), *one_seed(ranking.systems)]
    legend, spare = f"{INTERVALS} {VERDICTS}", ["training"]
    if len({row["seeds"] for row in rows}) == 1:
        legend, spare = f"Each system has {rows[0]['seeds']} seed(s). {legend}", ["seeds", *spare]
    return replace(table(caption, rows), notes=notes, legend=legend, spare=spare)


def verdict(ranking: Ranking) -> str:
    """The table's verdicts as a sentence or a few."""
    fields = titles.swept_fields(ranking.systems)
    names = {system.name: titles.long_name(system, fields) for system in ranking.systems}
    found = {names[name]: each for name, each in ranking.comparisons.items()}
    where = titles.set_title(ranking.like, ranking.base)
    return verdicts.sentence(names[ranking.base.name], found, where)


def one_seed(systems: Sequence[System]) -> list[str]:
    return [ONE_SEED] * any(len(system.runs) == 1 for system in systems)


def _difference(ranking: Ranking, system: System) -> str | None:
    compared = ranking.comparisons.get(system.name)
    if not compared or compared.difference is None:
        return None
    own, other = (each.results_on(ranking.like) for each in (system, ranking.base))
    bounds = compared.interval or patient_interval(own, other)
    return f"{compared.difference:+z.1f}" + (f" ({cell(bounds)})" if bounds else "")


def _scores(found: Settings) -> Settings:
    spread = "" if found["spread"] is None else f" ± {cell(found['spread'])}"
    row = {"Score": cell(found["score"]) + spread, "95% interval": found["interval"]}
    return row | {"Se": found["sensitivity"], "Sp": found["specificity"]}


def _paper(system: System, found: Settings) -> Settings:
    figure, kind = found["published"], " one-vs-rest" * (system.measure == "one_vs_rest")
    return {"paper": None if figure is None else f"{figure:g}{kind}"}
