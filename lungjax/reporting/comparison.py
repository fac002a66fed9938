"""Studies as tables and plots. Systems share a table only if they share a test set."""

from collections.abc import Iterator, Sequence

from lungjax.data.splits import TRANSFER
from lungjax.evaluation.scores import Result
from lungjax.io.errors import unknown
from lungjax.reporting.blocks import (
    Axis,
    Block,
    Cards,
    Estimate,
    Estimates,
    Heading,
    Table,
    Text,
    cell,
    table,
)
from lungjax.reporting.breakdowns import by_class, by_device
from lungjax.reporting.figures import (
    baseline_columns,
    duration,
    figures,
    grouped,
    mean,
    results_on,
    split_title,
    task_title,
)
from lungjax.reporting.overview import by_draws, overview
from lungjax.reporting.paired import mean_interval
from lungjax.reporting.studies import Study, System, pool_seeds
from lungjax.settings import Settings, without

LEGEND = (
    "Figures are in percent. Over several seeds they are means, and ± is the standard deviation. "
    "Intervals come from resampling the test patients, on the same draws for a difference; they "
    "leave out the spread over seeds. For several draws of a split, ± and the interval are over "
    "the draws. 'Device', 'recording' and 'patient' are Scores with no audio, from the training "
    "labels of the same one. "
    "'One-vs-rest' is the mean of Se and Sp, each averaged over the classes. "
    "The set 'test' pools the others, and any folds. Training time is that of one run's steps, "
    "over all its stages and folds."
)


def compare(studies: Sequence[Study], baseline: str = "") -> list[Block]:
    """A section for each study, and one for the test sets that several have in common.

    Args:
        baseline: The system that differences are taken from. By default, a table's first.
    """
    single = [(s.name, each) for s in studies for each in s.systems if not each.labels]
    pooled = pool_seeds(system for _, system in single)
    names = {system.name for system in (*pooled, *(e for s in studies for e in s.systems))}
    if baseline and baseline not in names:
        raise unknown("system", baseline, names)
    blocks = [block for study in studies for block in _section(study, baseline)]
    sets = [(name, r) for name, s in single for r in s.runs[0].results if r["split"] == "test"]
    shared = [g[0][1] for g in grouped(sets, lambda p: p[1]["test_set"]) if len(dict(g)) > 1]
    if shared:
        blocks.append(Heading("Side by side"))
    for result in shared:
        systems = [system for system in pooled if results_on(system, result)]
        blocks.append(_ranking(systems, result, baseline, f" {_conditions(systems)}"))
    return [*blocks, Heading("Reading the tables"), Text(LEGEND)]


def _section(study: Study, baseline: str) -> Iterator[Block]:
    yield Heading(study.name)
    if study.commands:
        yield Text("\n".join(study.commands), "command")
    if study.note:
        yield Text(study.note)
    if study.unfinished:
        yield Text(f"Not finished: {'; '.join(study.unfinished)}.", "warning")
    # Draws of a split, each with a test set of its own, are shown only together.
    draws = by_draws(study.systems)
    shown = [group[0] for group in draws if len(group) == 1]
    if plots := list(_plots(shown)):
        yield Cards([*plots])
    for systems in grouped(shown, lambda s: s.runs[0].results[0]["test_set"]):
        first, about = systems[0], _conditions(systems)
        every = (result for system in systems for result in system.runs[0].results)
        sets = [
            (result, [s for s in systems if results_on(s, result)])
            for result, *_ in grouped(every, lambda result: result["test_set"])
            if not _repeats(result, first.runs[0].results)
        ]
        if len(systems) == 1:
            named = len(study.systems) > 1 or first.labels
            yield _alone(first, f"{first.name}. {about}" if named else about)
        else:
            yield Text(about)
            yield from (_ranking(tested, result, baseline) for result, tested in sets)
        if first.runs[0].protocol in TRANSFER:
            yield from (by_class(tested, result) for result, tested in sets)
        yield from by_device(systems)
        for system in systems:
            if system.runs[0].events:
                events = [run.events for run in system.runs]
                yield events_table(f"Events in time, found by {system.name}.", events)
    test_sets = {system.runs[0].results[0]["test_set"] for system in study.systems}
    if len(test_sets) > 1:
        yield overview(study.systems)


def _repeats(result: Result, results: Sequence[Result]) -> bool:
    """Whether a part of a test set is all of it, as when one corpus of several is tested."""
    keys = ("task", "unit", "items")
    wholes = [[each[key] for key in keys] for each in results if each["split"] == "test"]
    return result["split"] != "test" and [result[key] for key in keys] in wholes


def _conditions(systems: Sequence[System]) -> str:
    runs = [run for system in systems for run in system.runs]
    sizes = " and ".join(dict.fromkeys(run.size for run in runs))
    overlap = any(run.patients_overlap for run in runs)
    shared = max(run.shared_patients for run in runs)
    sentences = {
        f"Protocol {runs[0].protocol}, {sizes} size.": True,
        "SYNTHETIC data.": any(run.synthetic for run in runs),
        "INCOMPLETE corpus.": not all(run.complete for run in runs),
        f"Patients OVERLAP: {shared} in both sets.": shared,
        "Patients may OVERLAP.": overlap and not shared,
        "No patient overlap.": not overlap,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _alone(system: System, about: str) -> Table:
    """One system, with a row for each of its tasks and test sets."""
    rows = []
    for result in system.runs[0].results:
        found = figures(system, result)
        row = {"task": task_title(result), "set": split_title(result), "items": result["items"]}
        row |= _scores(found) | baseline_columns(found)
        rows.append(row | {"one-vs-rest": found["one_vs_rest"]} | _paper(system, found))
    facts = [f"{len(system.runs)} seed{'s' * (len(system.runs) > 1)}"]
    if found["validation_score"] is not None:
        facts.append(f"validation Score {cell(found['validation_score'])}")
    if found["seconds"] is not None:
        facts.append(f"{duration(found['seconds'])} of training")
    return table(f"{about} {', '.join(facts)}.", rows, left=2)


def _ranking(systems: list[System], like: Result, baseline: str, about: str = "") -> Table:
    """Systems on one test set. Validation Scores rank them if they are of one task and split."""
    pairs = [(system, figures(system, like)) for system in systems]
    kinds = {(s.config.get("task"), s.runs[0].fingerprints.get("split")) for s in systems}
    ranked = len(kinds) == 1 and all(found["validation_score"] is not None for _, found in pairs)
    if ranked:
        pairs.sort(key=lambda pair: -pair[1]["validation_score"])
    base, base_found = next((pair for pair in pairs if pair[0].name == baseline), pairs[0])
    rows = []
    for system, found in pairs:
        difference = None
        if system is not base and found["score"] is not None:
            bounds = mean_interval(results_on(system, like), results_on(base, like))
            difference = f"{found['score'] - base_found['score']:+z.1f}"
            difference += f" ({cell(bounds)})" if bounds else ""
        row = {"system": system.name, "validation": found["validation_score"] if ranked else None}
        row |= _scores(found) | {f"minus {base.name}": difference}
        row |= {"one-vs-rest": found["one_vs_rest"] if system.measure == "one_vs_rest" else None}
        row |= _paper(system, found)
        rows.append(row | {"seeds": found["seeds"], "training": duration(found["seconds"])})
    where = "" if like["split"] == "test" else f", {split_title(like)}"
    order = "Ranked by validation Score." if ranked else "Not ranked."
    alone = [
        f"{k} alone {cell(v)}" for k, v in baseline_columns(base_found).items() if v is not None
    ]
    return table(
        f"{task_title(like)}{where}: {like['items']:,} {like['unit']}s; with no audio, "
        f"{', '.join(alone)}.{about}{f' {order}' * (len(rows) > 1)}",
        rows,
    )


def events_table(caption: str, seeds: Sequence[list[Result]]) -> Table:
    """Means over the `events` of several runs."""
    rows = []
    for found in zip(*seeds, strict=True):
        means = {key: mean(each[key] for each in found) for key in without(found[0], "label")}
        rate = means["error_rate"]
        rows.append(
            {"label": found[0]["label"], "true": found[0]["events"]}
            | {"found": round(means["found"] or 0), "F-score": means["f_score"]}
            | {"error rate": None if rate is None else f"{rate:.2f}"}
            | {"F1 at half overlap": means["f1_at_half_overlap"]}
        )
    return table(caption, rows)


def _plots(systems: Sequence[System]) -> Iterator[Estimates]:
    """For each swept field, and each setting of the others: the first task's Score."""
    scored = [system for system in systems if system.runs[0].results[0]["score"] is not None]
    for name in dict.fromkeys(name for system in scored for name in system.labels):
        swept = [system for system in scored if name in system.labels]
        for group in grouped(swept, lambda s, name=name: _held(s, name)):  # type: ignore[misc]
            if len(group) < 2:
                continue
            rows = []
            for system in group:
                like = system.runs[0].results[0]
                found, seeds = figures(system, like), [r["score"] for r in results_on(system, like)]
                paper = found["published"] if system.measure == "score" else None
                label = system.labels[name]
                rows.append(Estimate(label, found["score"], seeds, found["interval"], paper))
            values = [
                v for r in rows for v in (*r.seeds, *(r.interval or ()), r.published or r.mean)
            ]
            task, *others = _held(group[0], name)
            sets = {system.runs[0].results[0]["test_set"] for system in group}
            caption = f"{task} by {name}" + "".join(f", {each}" for each in others)
            caption += " (each on its own test set)" if len(sets) > 1 else ""
            yield Estimates(caption, Axis.over("Score", values), rows)


def _held(system: System, swept: str) -> tuple[str, ...]:
    return system.runs[0].results[0]["task"], *without(system.labels, swept).values()


def _scores(found: Settings) -> Settings:
    spread = "" if found["spread"] is None else f" ± {cell(found['spread'])}"
    row = {"Score": cell(found["score"]) + spread, "95% interval": found["interval"]}
    return row | {"Se": found["sensitivity"], "Sp": found["specificity"]}


def _paper(system: System, found: Settings) -> Settings:
    figure, kind = found["published"], " one-vs-rest" * (system.measure == "one_vs_rest")
    return {"paper": None if figure is None else f"{figure:g}{kind}"}
