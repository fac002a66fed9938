"""The formats of `lungjax predict`."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from lungjax.inference.predict import Prediction, Stretch
from lungjax.io.storage.records import to_json
from lungjax.reporting.csv_text import to_csv
from lungjax.reporting.screen import table_text
from lungjax.settings import Settings, without

_NOT_COLUMNS = ("events", "usable_duration", "shares", "stretches")


def format_of(out: str | Path | None) -> str | None:
    """The format that a file's suffix stands for, if any."""
    formats = {".csv": "csv", ".json": "json", ".html": "html", ".htm": "html"}
    name = str(out).lower()
    return "audacity" if name.endswith(".labels.txt") else formats.get(Path(name).suffix)


def measured(predictions: Sequence[Prediction]) -> list[str]:
    """The names of the measurements that any of them has."""
    return list(dict.fromkeys(name for each in predictions for name in each.measurements))


def measurement_texts(prediction: Prediction) -> list[str]:
    return [f"{x:g} {name.replace('_', ' ')}" for name, x in prediction.measurements.items()]


def _table(predictions: Sequence[Prediction]) -> str:
    if not predictions:
        return ""
    header = ["file", "label", "seconds", *predictions[0].probabilities]
    rows = [[_shown(p.file), p.label, p.duration, *p.probabilities.values()] for p in predictions]
    for name in measured(predictions):
        header.append(name.replace("_", " "))
        for row, each in zip(rows, predictions, strict=True):
            row.append(f"{each.measurements[name]:g}" if name in each.measurements else None)
    reasons = [[_shown(each.file), each.reason] for each in predictions if each.reason]
    tables = [table_text(header, rows, left=2)]
    if long := [each for each in predictions if len(each.stretches) > 1 and not each.reason]:
        header = ["long recording", "usable seconds", *(f"{n} time" for n in long[0].shares)]
        rows = [
            [_shown(p.file), p.usable_duration, *(f"{x:.1%}" for x in p.shares.values())]
            for p in long
        ]
        tables.append(table_text(header, rows))
    tables += [table_text(["rejected", "reason"], reasons, left=2)] if reasons else []
    return "\n".join([*tables, "A research tool's predictions, not a diagnosis.\n"])


def _shown(name: str) -> str:
    """A control character would move the cursor, or be dropped."""
    return re.sub("[\0-\x1f]", lambda found: ascii(found[0])[1:-1], name)


def _records(predictions: Sequence[Prediction]) -> list[Settings]:
    """Each one's fields, and after them each measurement as a field of its own."""
    names = measured(predictions)

    def record(each: Prediction | Stretch) -> Settings:
        fields = without(vars(each), "measurements")
        return fields | {name: each.measurements.get(name) for name in names if name not in fields}

    return [
        record(each)
        | {"events": list(map(vars, each.events)), "stretches": list(map(record, each.stretches))}
        for each in predictions
    ]


def _json(predictions: Sequence[Prediction]) -> str:
    return to_json(_records(predictions))


def _csv(predictions: Sequence[Prediction]) -> str:
    return to_csv(
        [
            {"file": each.file, "duration": round(each.duration, 6), "label": each.label}
            | {f"p_{name}": round(p, 6) for name, p in each.probabilities.items()}
            | without(record, "file", "duration", "label", "probabilities", *_NOT_COLUMNS)
            | {"usable_duration": round(each.usable_duration, 6)}
            | {f"{name}_share": share for name, share in each.shares.items()}
            for each, record in zip(predictions, _records(predictions), strict=True)
        ]
    )


def _audacity(predictions: Sequence[Prediction]) -> str:
    """A label track: the events, or the whole sound with its label where there are none."""
    return "".join(
        f"{start:.6f}\t{end:.6f}\t{label}\n"
        for each in predictions
        for start, end, label in [(e.start, e.end, e.label) for e in each.events]
        or [(0, each.duration, each.label)]
    )


def _challenge(predictions: Sequence[Prediction]) -> str:
    """The submission file of the SPRSound challenge, which spells one label in its own way."""
    spelt = {"Wheeze+Crackle": "Wheeze & Crackle"}
    return to_json(
        {Path(each.file).name: spelt.get(each.label, each.label) for each in predictions}
    )


FORMATS: dict[str, Callable[[Sequence[Prediction]], str]] = {
    "table": _table,
    "json": _json,
    "csv": _csv,
    "audacity": _audacity,
    "challenge": _challenge,
}
