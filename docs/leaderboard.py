"""Writes leaderboard.md from the result files:  python docs/leaderboard.py"""

from collections.abc import Iterator
from pathlib import Path

from lungjax.evaluation.scores import Result, never_predicted
from lungjax.evaluation.studies import read_studies
from lungjax.evaluation.systems import System, figures
from lungjax.reporting.blocks import cell
from lungjax.reporting.titles import baseline_columns, duration

HERE = Path(__file__).parent
PROBES = {
    f"probe_{encoder}_{corpus}": f"probe on {encoder}"
    for encoder in ("stethonet", "wav2vec2", "whisper", "yamnet")
    for corpus in ("icbhi", "sprsound")
}
STUDIES = ("reproduce", "conv_cbam_deit", "baselines", "stethonet", "stethonet_sprsound", *PROBES)
"""The others are ablations, or have other test sets or sizes."""
TASKS = {
    "icbhi/1-1": "ICBHI's official split, in four classes. We have "
    "[the audio of 1,148 of its 2,756 test cycles](data.md#our-copy-of-icbhi), "
    "so these Scores do not compare with published ones.",
    "sprsound/1-1": "SPRSound 2022's whole test set of events, as normal or adventitious. The "
    "probes are trained for these two classes, and the others merge their finer ones.",
    "sprsound/1-2": "The same events, in seven classes. The challenge's "
    "own baseline is published at 61.6.",
}
TOP = """<!-- Written by docs/leaderboard.py. -->

# Leaderboard

Every system that we have run on an official split, at `cpu` size or StethoNet's only one.
No epoch was chosen on these test sets.
The order is not a verdict: for that, see [how to compare](comparing.md). Intervals cover the
patients and the seeds, and with one seed only the patients. A link gives the command.
[The papers' pages](papers/README.md), [the baselines' page](baselines.md),
[the probes' page](encoders.md#results) and the [model](stethonet.md)
[cards](stethonet-sprsound.md) count the recipes that were scored.

Times are those of the training steps on one core. They are rough, since the runs were made on two
kinds of AMD EPYC, at times beside other work. `stethonet` also trains on the other two corpora.
A probe's time leaves out computing its embeddings.
"""
HEADER = """| system | Score | 95% interval | Se | Sp | never predicted | seeds | training |
|---|--:|--:|--:|--:|---|--:|--:|"""


def entries(task: str) -> Iterator[tuple[str, System, Result]]:
    for study in read_studies([HERE / "results" / f"{name}.json" for name in STUDIES]):
        for system in (each for each in study.systems if each.runs[0].protocol == "official"):
            for result in system.runs[0].results:
                if (result["task"], result["split"]) == (task, "test"):
                    yield study.name, system, result


def rows(task: str) -> list[str]:
    ranked, without_audio = [], {}
    for study, system, result in entries(task):
        found, name = figures(system, result), system.name.split(",")[0].removesuffix("-official")
        cells = [found[key] for key in ("score", "interval", "sensitivity", "specificity")]
        missed = len(never_predicted(result["confusion"]))
        cells += [f"{missed} class{'es' * (missed > 1)}" if missed else None, found["seeds"]]
        name = PROBES.get(study, f"`{name}`")
        ranked.append((f"[{name}](results.md#{study})", *cells, duration(found["seconds"])))
        without_audio = baseline_columns(found) | without_audio
    ranked += [
        (f"no audio: the {name}", score, *[None] * 6) for name, score in without_audio.items()
    ]
    return [f"| {' | '.join(map(cell, row))} |" for row in sorted(ranked, key=lambda r: -r[1])]


def page() -> str:
    tables = (
        "\n".join([f"## `{task}`", "", about, "", HEADER, *rows(task), ""])
        for task, about in TASKS.items()
    )
    return "\n".join([TOP, *tables])


if __name__ == "__main__":
    (HERE / "leaderboard.md").write_text(page(), encoding="utf-8")
