"""The page of `lungjax predict --format=html`: sounds to listen to, and labels to correct."""

import base64
import hashlib
import io
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.image import imsave

from lungjax import audio
from lungjax.inference.classifier import SYNTHETIC, Classifier
from lungjax.inference.predict import Prediction
from lungjax.io.storage.urls import is_url, locate
from lungjax.reporting.html import TEMPLATES, fill
from lungjax.reporting.predictions import measured, measurement_texts
from lungjax.reporting.sound_plot import DECIBELS, LANE_COLOURS, RATE, SKY, spectrogram
from lungjax.settings import Settings

PLAYED_RATE = 8_000


def listening_page(
    model: Classifier, predictions: Sequence[Prediction], files: Sequence[Path]
) -> str:
    """One page that needs no other file. `files` says where each prediction's audio is."""
    script = (TEMPLATES / "listen.js").read_text(encoding="utf-8")
    names = [each.file.replace(os.sep, "/") for each in predictions]
    shared = os.path.commonprefix(names).rfind("/") + 1  # noqa: RUF071
    return fill(
        "listen.html",
        sounds=[
            {"name": name[shared:], "prediction": each, "measurements": measurement_texts(each)}
            | _media(each, file)
            for name, each, file in zip(names, predictions, files, strict=True)
        ],
        measured=measured(predictions),
        lanes={label: LANE_COLOURS.get(label, SKY) for label in model.event_labels},
        warning=SYNTHETIC if model.origin.synthetic else "",
        script=script,
        script_hash=_text(hashlib.sha256(script.encode()).digest()),
    )


def _media(prediction: Prediction, file: Path) -> Settings:
    """The sound as FLAC at full level, its spectrogram as a JPEG, and its path for a manifest."""
    samples, silent = audio.read(file, PLAYED_RATE)
    samples = samples - samples.mean() if len(samples) > 1 else np.zeros(2, np.float32)
    decibels = spectrogram(audio.resample(samples, PLAYED_RATE, RATE))
    top = max(decibels.max(), -30)
    sound, image = io.BytesIO(), io.BytesIO()
    gain = 1 if silent else 0.9 / max(abs(samples).max(), audio.SILENCE)
    soundfile.write(sound, gain * samples, PLAYED_RATE, format="FLAC")
    imsave(image, decibels, top - DECIBELS, top, "magma", "jpeg", "lower")
    path = prediction.file if is_url(locate(prediction.file)) else str(file.absolute())
    return {"audio": _text(sound.getvalue()), "image": _text(image.getvalue()), "path": path}


def _text(content: bytes) -> str:
    return base64.b64encode(content).decode()
