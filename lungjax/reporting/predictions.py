"""The formats of `lungjax predict`."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from lungjax.inference.predict import Prediction
from lungjax.io.storage.records import to_json
from lungjax.reporting.csv_text import to_csv
from lungjax.reporting.screen import table_text
from lungjax.settings import Settings, without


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
    tables += [table_text(["rejected", "reason"], reasons, left=2)] if reasons else []
    return "\n".join([*tables, "A research tool's predictions, not a diagnosis.\n"])


def _shown(name: str) -> str:
    """A control character would move the cursor, or be dropped."""
    return re.sub("[\0-\x1f]", lambda found: ascii(found[0])[1:-1], name)


def _records(predictions: Sequence[Prediction]) -> list[Settings]:
    """Each one's fields, and after them each measurement as a field of its own."""
    names, records = measured(predictions), [dataclasses.asdict(each) for each in predictions]
    for record in records:
        measurements = record.pop("measurements")
        record |= {name: measurements.get(name) for name in names if name not in record}
    return records


def _json(predictions: Sequence[Prediction]) -> str:
    return to_json(_records(predictions))


def _csv(predictions: Sequence[Prediction]) -> str:
    return to_csv(
        [
            {"file": each.file, "duration": round(each.duration, 6), "label": each.label}
            | {f"p_{name}": round(p, 6) for name, p in each.probabilities.items()}
            | without(record, "file", "duration", "label", "probabilities", "events")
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
