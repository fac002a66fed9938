"""Writes ablations.md, with its verdicts, from the result files:  python docs/ablations.py"""

# ruff: noqa: E501  (The page's own lines are long.)

from dataclasses import dataclass, replace
from pathlib import Path

from lungjax.evaluation.intervals import estimate
from lungjax.evaluation.studies import read_studies
from lungjax.evaluation.systems import System, figures
from lungjax.evaluation.verdicts import LEVEL, holm
from lungjax.reporting.blocks import cell

HERE = Path(__file__).parent
SEEDS = 3


@dataclass(frozen=True)
class Claim:
    """A paper finds the system `better` above `worse`: by so many `points`, if it gives a figure."""

    text: str
    sweep: str
    better: str
    worse: str
    points: float | None = None


TOP = """<!-- Written by docs/ablations.py. -->

# Our ablations

These [sweeps](sweeps.md#bundled-sweeps) test what the papers claim about their own systems. They ran at `cpu` size, on SPRSound and on
[a partial and mostly resampled ICBHI](papers/README.md#how-our-figures-were-made), after the recipes were fixed. They show what holds for small networks,
and cannot refute a paper. Each claim's link gives the command, and all systems of its sweep.

A claim names a winner and a loser. Each row has our Scores of both, on the task with more classes.
The interval of their difference [covers the patients and the seeds](comparing.md#the-method). Each table's verdicts are corrected for their number.
So an interval can exclude zero, and the two still be not separable.

| verdict | meaning |
|---|---|
| confirmed | The difference is clearly on the paper's side of zero. |
| contradicted | The difference is clearly smaller than the paper's, or on the other side of zero. |
| not separable | Neither is clear. |
| too short to tell | It would be contradicted, but the systems have not learnt enough: the better one is not clearly above 50, or is 5 points under the whole recipe. |
| too few seeds | We have not yet run three seeds of both systems, so there is no verdict. |
"""

PROTOCOLS = """## Protocols

This is C-DNN, shortened to 1,500 steps and three folds. The two k-fold protocols test the same 3,298 cycles, and train on as many.
Their folds differ, so there is no paired difference.

| protocol | patients in both sets | seeds | Score | 95% interval | with no audio: the recording's commonest label |
|---|--:|--:|--:|--:|--:|
{rows}

A random split puts the same patients and recordings in both sets. Its Score does not say how a model does on a new patient.
"""


def of_inception(unit: str, points: tuple[float, ...]) -> list[Claim]:
    pairs = {
        "all three spectrograms beat Amor alone": ("I", "amor"),
        "attention helps": ("II", "I"),
        "System III beats II": ("III", "II"),
        "the contrastive loss speeds training up": ("III", "III-no-contrastive"),
    }
    return [
        Claim(f"On {unit}, {text}.", "inception_systems", f"{unit},{a}", f"{unit},{b}", size)
        for (text, (a, b)), size in zip(pairs.items(), (*points, None), strict=True)
    ]


def claims(sweep: str, name: str, *rows: tuple) -> list[Claim]:
    """Rows of a text, two labels and perhaps the points. `name` makes a label a system's name."""
    return [Claim(t, sweep, name.format(a), name.format(b), *more) for t, a, b, *more in rows]


SECTIONS = {
    "C-DNN's input, on cycles": (
        "C-DNN is shortened to 1,500 steps, and tested on a random fifth, as in the paper: 660 cycles. "
        "Frames are the paper's, of 16 ms.",
        [
            *claims(
                "cnn_moe_spectrogram",
                "cycles,{}",
                ("Gammatone beats log-mel.", "gammatone", "log_mel", 4.0),
                ("Gammatone beats MFCC.", "gammatone", "mfcc", 3.2),
                ("CQT comes last, behind MFCC.", "mfcc", "cqt"),
            ),
            Claim("Repeating to 5 s beats 3 s.", "cnn_moe_cycle_length", "5", "3", 1.1),
            Claim("Repeating to 5 s beats 6 s.", "cnn_moe_cycle_length", "5", "6", 1.4),
            Claim("Overlap helps.", "cnn_moe_overlap", "cycles,0.5", "cycles,0.0"),
            *claims(
                "cnn_moe_patch_width",
                "cycles,{}",
                ("64 frames beat 32.", "64", "32"),
                ("64 frames beat 128.", "64", "128"),
            ),
            Claim("Mixup helps.", "cnn_moe_mixup", "cycles+mixup", "cycles"),
        ],
    ),
    "C-DNN's input, on recordings": (
        "The same, with the disease models' front end, on 78 recordings. Only eight of them are "
        "healthy, so each of those is worth 6 points.",
        [
            *claims(
                "cnn_moe_spectrogram",
                "recordings,{}",
                ("Log-mel beats gammatone.", "log_mel", "gammatone"),
                ("Log-mel beats CQT.", "log_mel", "cqt"),
            ),
            Claim("Overlap harms.", "cnn_moe_overlap", "recordings,0.0", "recordings,0.5"),
            Claim("128 frames beat 32.", "cnn_moe_patch_width", "recordings,128", "recordings,32"),
            Claim("Mixup helps.", "cnn_moe_mixup", "recordings+mixup", "recordings", 8.5),
        ],
    ),
    "The student and its teacher": (
        "These are the whole `cpu` recipes, on the same 78 recordings.",
        claims(
            "student",
            "{}",
            ("The student gains from its teacher.", "taught", "alone", 20.0),
            ("The teacher beats its student.", "teacher", "taught", 3.0),
        ),
    ),
    "The triplet loss": (
        "Each stage of Triplet-DNN is shortened to 1,000 steps. The weight is that of the focal losses, "
        "and the triplet loss has one minus it. CNN-DNN is here one of the cascade's streams, "
        "trained for as many steps.",
        [
            *claims(
                "triplet_weight",
                "{},official",
                ("On the official split, the cascade beats CNN-DNN.", "0.8", "cnn_dnn", 2.0),
            ),
            *claims(
                "triplet_weight",
                "{},random_holdout",
                ("On the random fifth, CNN-DNN beats the cascade.", "cnn_dnn", "0.8", 2.0),
                ("There, a weight of 0.8 beats 0.1.", "0.8", "0.1", 3.0),
            ),
        ],
    ),
    "The cascade's streams": (
        "The first stage of Triplet-DNN is shortened to 1,200 steps, which may favour shallow streams.",
        [
            *claims(
                "triplet_variants",
                "{},random_holdout",
                ("On the random fifth, VGG-10 beats four convolutions.", "vgg10", "baseline", 5.0),
            ),
            *claims(
                "triplet_variants",
                "{},official",
                ("On the official split, four convolutions beat VGG-10.", "baseline", "vgg10", 5.0),
                ("There, they beat VGG-12 too.", "baseline", "vgg12", 7.0),
            ),
        ],
    ),
    "The parts of the inception-residual network": (
        "It is shortened to 600 steps, and tested on SPRSound 2022's 2,433 events and 734 recordings. "
        "System I joins the three spectrograms. II adds attention. III adds a linear combiner and "
        "the contrastive loss.",
        [*of_inception("events", (5.3, 4.8, 1.7)), *of_inception("recordings", (2.9, 3.1, 7.4))],
    ),
    "The transformer's stem": (
        "This is the whole `cpu` recipe from [ViT's weights](papers/conv-cbam-deit.md#weights), on the "
        "1,148 official test cycles. The paper's figures are one-against-rest means, so only their "
        "order is tested. DeiT-S was never run, since we could not download it.",
        claims(
            "deit_parts",
            "{}",
            ("The convolutions help.", "base+conv", "base"),
            ("CBAM helps.", "base+conv+cbam", "base+conv"),
        ),
    ),
}
WHOLE = {
    "cnn_moe": ("c_dnn",),
    "triplet": ("triplet_dnn", "triplet_dnn-official"),
    "inception": ("inception_events", "inception_recordings"),
}
"""By the start of a sweep's name: the systems of `reproduce` that have its whole recipe."""
HEADER = """| the paper's claim | the paper's gain | our Score of its winner | of its loser | our gain | 95% interval | seeds | verdict |
|---|--:|--:|--:|--:|--:|--:|---|"""

Sweeps = dict[str, dict[str, System]]


def has_learnt(claim: Claim, pair: list[System], sweeps: Sweeps) -> bool:
    like = pair[0].first
    best = max((figures(system, like) for system in pair), key=lambda found: found["score"])
    names = [name for start in WHOLE if claim.sweep.startswith(start) for name in WHOLE[start]]
    whole = [s for name in names if (s := sweeps["reproduce"][name]).results_on(like)]
    return best["interval"][0] > 50 and all(
        best["score"] > figures(s, like)["score"] - 5 for s in whole
    )


def rows(section: list[Claim], sweeps: Sweeps) -> list[str]:
    pairs = {
        claim: [sweeps[claim.sweep][name] for name in (claim.better, claim.worse)]
        for claim in section
        if {claim.better, claim.worse} <= set(sweeps[claim.sweep])
    }
    gains = {
        claim: estimate(*(system.results_on(pair[0].first) for system in pair))
        for claim, pair in pairs.items()
        if all(len(system.runs) >= SEEDS for system in pair)
    }
    short = [replace(gain, value=gain.value - (c.points or 0)) for c, gain in gains.items()]
    from_zero = dict(zip(gains, holm([gain.p_value for gain in gains.values()]), strict=True))
    from_paper = dict(zip(gains, holm([each.p_value for each in short]), strict=True))
    lines = []
    for claim in section:
        cells, verdict = [None] * 5, "not yet run"
        if pair := pairs.get(claim):
            better, worse = (figures(system, pair[0].first)["score"] for system in pair)
            cells = [f"**{better:.1f}**", f"**{worse:.1f}**", f"{better - worse:+z.1f}"]
            cells += [claim in gains and gains[claim].interval, min(len(s.runs) for s in pair)]
            verdict = "not separable" if claim in gains else "too few seeds"
        if pair and (gain := gains.get(claim)):
            if from_zero[claim] < LEVEL and gain.value > 0:
                verdict = "confirmed"
            elif from_paper[claim] < LEVEL and gain.value < (claim.points or 0):
                verdict = "contradicted" if has_learnt(claim, pair, sweeps) else "too short to tell"
        link = f"[{claim.text}](results.md#{claim.sweep})"
        cells = [cell(each or None) for each in (link, claim.points, *cells, verdict)]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def protocol_rows(systems: dict[str, System]) -> str:
    lines = []
    for name, system in systems.items():
        found = figures(system, system.first)
        cells = [
            f"[`{name}`](results.md#protocols)",
            system.runs[0].shared_patients,
            found["seeds"],
        ]
        cells += [f"**{found['score']:.1f}**", found["interval"], found["recording_only_score"]]
        lines.append(f"| {' | '.join(map(cell, cells))} |")
    return "\n".join(lines)


def page() -> str:
    studies = read_studies([HERE / "results"])
    sweeps = {study.name: {system.name: system for system in study.systems} for study in studies}
    parts = [TOP, PROTOCOLS.format(rows=protocol_rows(sweeps["protocols"]))]
    for title, (about, section) in SECTIONS.items():
        parts.append("\n".join([f"## {title}", "", about, "", HEADER, *rows(section, sweeps), ""]))
    return "\n".join(parts)


if __name__ == "__main__":
    (HERE / "ablations.md").write_text(page(), encoding="utf-8")
