"""The page of `lungjax predict --format=html`, on which a person reviews and labels recordings."""

import base64
import hashlib
import io
import json
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from lungjax import audio
from lungjax.inference.predict import Prediction
from lungjax.io.progress import say
from lungjax.io.storage.urls import is_url, locate
from lungjax.io.tables.reviews import NO_CLASS
from lungjax.reporting.html import TEMPLATES, fill
from lungjax.reporting.predictions import measured, measurement_texts
from lungjax.reporting.sound_plot import LANE_COLOURS, SKY
from lungjax.settings import Settings, require
from lungjax.tasks.sounds import KIND_OF, findings

RATE = 8_000
PIECE_SECONDS = 60
"""The browser decodes a recording in pieces of this length."""
MAX_HOURS, MAX_RECORDINGS = 3, 1_000
"""What one page holds."""

_IMPORT = re.compile(r'^import [^;]* from "\./(\w+\.js)";\n', re.MULTILINE)


@dataclass(frozen=True)
class Review:
    """What a person is asked to review.

    Attributes:
        files: Where each prediction's audio is.
        classes, event_labels: The model's.
        errors: A message for each file that could not be read.
        warning: About the model.
        hide_predictions: Whether each is hidden until the person has labelled its recording.
    """

    predictions: Sequence[Prediction]
    files: Sequence[Path]
    classes: Sequence[str]
    event_labels: Sequence[str] = ()
    errors: Sequence[str] = ()
    warning: str = ""
    hide_predictions: bool = False


def pages(review: Review, name: str = "") -> Iterator[tuple[str, str]]:
    """The name and the text of each page that is needed. A page needs no other file.

    Args:
        name: Of the first page's file, such as `listen.html`. The next is then `listen-2.html`.
            Without a name, all must fit on one page.
    """
    parts, too_long = _split(review.predictions)
    limit = f"A page holds up to {MAX_HOURS} hours of sound, in up to {MAX_RECORDINGS:,} files."
    require(name or len(parts) == 1, f"{limit} Add --out=PAGE.html, and several are written.")
    names = [name, *(f"{Path(name).stem}-{n + 1}{Path(name).suffix}" for n in range(1, len(parts)))]
    if names[1:]:
        say(f"{limit} So there are {len(names)} pages: {', '.join(names)}.")
    left_out = [
        f"{each.file}: lasts over {MAX_HOURS} hours, which is too long for a page. Cut it in parts."
        for each in too_long
    ]
    for message in left_out:
        say(f"Warning: {message}")
    script = _script()
    for number, part in enumerate(parts, 1):
        data, pieces = _contents(review, part)
        text = fill(
            "listen.html",
            data=data | {"download": f"labels-{number}.csv" if number > 1 else "labels.csv"},
            pieces=pieces.items(),
            unread=[*review.errors, *left_out],
            warning=review.warning,
            pages=names,
            number=number,
            script=script,
            script_hash=_text(hashlib.sha256(script.encode()).digest()),
        )
        yield names[number - 1], text


def _split(predictions: Sequence[Prediction]) -> tuple[list[list[int]], list[Prediction]]:
    """The indices of the predictions on each page, and those that fit on none."""
    parts: list[list[int]] = [[]]
    too_long, seconds, most = [], 0.0, 3600 * MAX_HOURS
    for index, each in enumerate(predictions):
        if each.duration > most:
            too_long.append(each)
            continue
        if seconds + each.duration > most or len(parts[-1]) == MAX_RECORDINGS:
            parts.append([])
            seconds = 0.0
        parts[-1].append(index)
        seconds += each.duration
    return parts, too_long


def _contents(review: Review, indices: Sequence[int]) -> tuple[Settings, dict[str, str]]:
    """What the script reads, and each piece of sound by its name."""
    names = [each.file.replace(os.sep, "/") for each in review.predictions]
    shared = os.path.commonprefix(names).rfind("/") + 1  # noqa: RUF071
    classes = [name for name in review.classes if name.casefold() not in NO_CLASS]
    measures = _measures(review)
    recordings, pieces = {}, dict[str, str]()
    for index in indices:
        found, file = review.predictions[index], review.files[index]
        path = found.file if is_url(locate(found.file)) else str(file.absolute())
        own = {f"sound-{index}-{n}": text for n, text in enumerate(_pieces(file, found.duration))}
        pieces |= own
        recordings[path] = {
            "name": names[index][shared:],
            "path": path,
            "checksum": _checksum(file),
            "duration": found.duration,
            "pieces": list(own),
            "prediction": _prediction(found, measures),
        }
    identity = [classes, sorted((path, each["checksum"]) for path, each in recordings.items())]
    data = {
        "key": hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16],
        "rate": RATE,
        "pieceSeconds": PIECE_SECONDS,
        "hidden": review.hide_predictions,
        "classes": classes,
        "joined": _joined(classes),
        "lanes": list(review.event_labels),
        "colours": [LANE_COLOURS.get(label, SKY) for label in review.event_labels],
        "measures": [{"name": each.name, "isShare": each.is_share} for each in measures],
        "recordings": list(recordings.values()),
    }
    return data, pieces


@dataclass(frozen=True)
class _Measure:
    """A number by which recordings can be ranked."""

    name: str
    of: Callable[[Prediction], float | None]
    is_share: bool = True


def _measures(review: Review) -> list[_Measure]:
    """The probability of wheezes is that of all the classes with wheezes. Likewise for crackles."""
    sounds = tuple(name for name in review.classes if name in KIND_OF)
    groups = {name: np.array(sounds)[mask].tolist() for name, mask in findings(sounds).items()}
    groups = {name: groups[name] for name in sorted(groups, reverse=True) if groups[name]}
    summed = {name for group in groups.values() for name in group}
    groups |= {name: [name] for name in review.classes if name not in summed}

    def probability(name: str) -> _Measure:
        text = f"probability of {name}"
        return _Measure(text, lambda each: sum(each.probabilities[c] for c in groups[name]))

    def share(name: str) -> _Measure:
        return _Measure(f"share of time with {name}", lambda each: each.shares.get(name))

    def measurement(name: str) -> _Measure:
        return _Measure(name.replace("_", " "), lambda each: each.measurements.get(name), False)

    return [
        *map(probability, groups),
        _Measure("how unsure the model is", lambda each: 1 - each.probabilities[each.label]),
        *map(share, dict.fromkeys(name for each in review.predictions for name in each.shares)),
        *map(measurement, measured(review.predictions)),
    ]


def _prediction(found: Prediction, measures: Sequence[_Measure]) -> Settings:
    """All that comes from the model. The script hides it as one."""
    values = [None if found.reason else measure.of(found) for measure in measures]
    shares = [f"{name} {x:.0%} of the time" for name, x in found.shares.items() if x]
    ranked = sorted(found.probabilities.items(), key=lambda pair: -pair[1])
    return {
        "label": found.label,
        "reason": found.reason,
        "probabilities": [(name, round(x, 4)) for name, x in ranked],
        "measurements": [*measurement_texts(found), *shares],
        "measures": [x if x is None else float(f"{x:.6g}") for x in values],
        "events": [(round(e.start, 3), round(e.end, 3), e.label) for e in found.events],
        "rejected": [(s.start, s.end, s.reason) for s in found.stretches if s.reason],
    }


def _joined(classes: Sequence[str]) -> list[tuple[str, str, str]]:
    """A class of crackles, a class of wheezes, and the class for the two together."""
    crackles, wheezes, both = (
        [name for name in classes if KIND_OF.get(name) == kind]
        for kind in ("crackle", "wheeze", "both")
    )
    return [(a, b, c) for a in crackles for b in wheezes for c in both[:1]]


def _pieces(file: Path, duration: float) -> Iterator[str]:
    """The sound at full level, as FLAC."""
    samples, silent = audio.stream(file, RATE)
    mean, starts = (
        samples.mean() if len(samples) else 0,
        range(0, math.ceil(duration), PIECE_SECONDS),
    )

    def centred() -> Iterator[np.ndarray]:
        return (audio.cut(samples, RATE, start, start + PIECE_SECONDS) - mean for start in starts)

    peak = max([audio.SILENCE, *(abs(piece).max(initial=0) for piece in centred())])
    gain = 1 if silent else 0.9 / peak
    for piece in centred():
        padded = np.pad(gain * piece, (0, max(0, RATE - len(piece))))  # An empty FLAC is not read.
        with io.BytesIO() as flac:
            soundfile.write(flac, padded, RATE, format="FLAC")
            yield _text(flac.getvalue())


def _checksum(file: Path) -> str:
    """Finds a recording again after a move. Its first letter keeps it text in a spreadsheet."""
    with file.open("rb") as stream:
        return f"s{hashlib.file_digest(stream, 'sha256').hexdigest()[:12]}"


def _script() -> str:
    """The modules of `templates/listen` as one script, each after those that it imports."""
    joined: dict[str, str] = {}

    def add(name: str) -> None:
        text = (TEMPLATES / "listen" / name).read_text(encoding="utf-8")
        for imported in _IMPORT.findall(text):
            add(imported)
        joined[name] = re.sub(r"^export ", "", _IMPORT.sub("", text), flags=re.MULTILINE)

    add("main.js")
    return '"use strict";\n' + "\n".join(joined.values())


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()
