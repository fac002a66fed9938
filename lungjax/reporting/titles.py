"""What tables and figures call a test set, a system or a number."""

from collections.abc import Sequence

from lungjax.evaluation import caveats
from lungjax.evaluation.scores import BASELINES, Result
from lungjax.evaluation.systems import System, task_title
from lungjax.settings import Settings

NO_AUDIO = (
    "A column such as 'patient alone' is a Score with no audio, from the training labels of the "
    "same patient, recording or stethoscope."
)


def baseline_columns(found: Settings) -> Settings:
    """The Scores that ignore the audio, under the headings that tables give them."""
    names = ("stethoscope", "recording", "patient")
    return {f"{name} alone": found.get(key) for name, key in zip(names, BASELINES, strict=True)}


def split_title(result: Result) -> str:
    return result["split"].removeprefix("test_")


def set_title(like: Result, system: System) -> str:
    part = "" if like["split"] == "test" else f", {split_title(like)}"
    about = f"{system.runs[0].protocol}{part}, {like['items']:,} {like['unit']}s"
    return f"{task_title(like)} ({about})"


def area_title(name: str, classes: Sequence[str]) -> str:
    """An AUROC is of one class, or of all the classes that hold a sound."""
    return f"class {name}" if name in classes else f"any {name}"


def conditions(systems: Sequence[System]) -> str:
    runs = [run for system in systems for run in system.runs]
    sizes = " and ".join(dict.fromkeys(run.size for run in runs if run.size))
    apart = ["No patient overlap."] * (not any(run.patients_overlap for run in runs))
    protocol = f"Protocol {runs[0].protocol}{f', {sizes} size' * bool(sizes)}."
    return " ".join([protocol, *caveats.conditions(systems), *apart])


def swept_fields(systems: Sequence[System]) -> list[str]:
    """The fields in which a sweep's systems differ, if they tell all of them apart."""
    fields = [n for n in systems[0].labels if len({s.labels.get(n) for s in systems}) > 1]
    values = {tuple(system.labels.get(name) for name in fields) for system in systems}
    return fields if len(values) == len(systems) and all(s.labels for s in systems) else []


def short_name(system: System, fields: Sequence[str]) -> str:
    """Its name under a heading that gives the `fields`."""
    return ", ".join(system.labels[name] for name in fields) or system.name


def long_name(system: System, fields: Sequence[str]) -> str:
    """Its name in a sentence, such as `batch_size=16`."""
    parts = (f"{name}=" * (name != "system") + system.labels[name] for name in fields)
    return ", ".join(parts) or system.name


def duration(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"
