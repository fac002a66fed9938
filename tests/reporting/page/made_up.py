"""Pages from made-up predictions."""

from pathlib import Path

import numpy as np
import soundfile

from lungjax.inference.detection import Detection
from lungjax.inference.predict import Prediction
from lungjax.reporting.listening import Review, pages

CLASSES = ("normal", "crackle", "wheeze", "both")
LANES = ("breath", "crackle", "wheeze")
EVENTS = ((0.2, 2.6, "breath"), (0.4, 1.0, "crackle"), (1.5, 2.3, "wheeze"), (2.6, 2.9, "wheeze"))


def tone(hertz, seconds=3):
    return 0.1 * np.sin(2 * np.pi * hertz * np.arange(round(8000 * seconds)) / 8000)


def predicted(file, samples, probabilities=(1, 0, 0, 0), events=(), classes=CLASSES, **fields):
    file.parent.mkdir(exist_ok=True, parents=True)
    soundfile.write(file, samples, 8000)
    label = "no usable signal" if "reason" in fields else classes[np.argmax(probabilities)]
    named = dict(zip(classes, map(float, probabilities), strict=True))
    events = tuple(Detection(*event, 0.9) for event in events)
    return Prediction(str(file), len(samples) / 8000, label, named, events, **fields)


def ward(folder):
    """`0.wav` to `29.wav`. All are normal by 90%, except the first five."""
    first = [
        (0.10, 0.10, 0.50, 0.30),  # wheeze. Wheezes 80%, crackles 40%.
        (0.05, 0.00, 0.35, 0.60),  # both. 95%, 60%.
        (0.20, 0.70, 0.10, 0.00),  # crackle. 10%, 70%.
        (0.35, 0.30, 0.25, 0.10),  # normal, and the least sure. 35%, 40%.
    ]
    rows = [*first, (0, 0, 0, 0), *[(0.90, 0.06, 0.04, 0)] * 25]
    fields = {
        0: dict(events=EVENTS, measurements={"breaths_per_minute": 17}, shares={"wheeze": 0.37}),
        4: dict(reason="most like heart sounds"),
    }
    return [
        predicted(folder / f"{n}.wav", tone(200 + 20 * n), row, **fields.get(n, {}))
        for n, row in enumerate(rows)
    ]


def write(page, found, classes=CLASSES, lanes=LANES, **options):
    review = Review(found, [Path(each.file) for each in found], classes, lanes, **options)
    for name, text in pages(review, page.name):
        page.with_name(name).write_text(text, encoding="utf-8")
    return page
