"""The picture of `lungjax predict --plot`: a sound, its events, and the prediction."""

import contextlib
import functools
import io
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import librosa.display
import matplotlib.style
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lungjax import audio
from lungjax.inference.classifier import SYNTHETIC, Classifier
from lungjax.inference.predict import Prediction
from lungjax.reporting.predictions import measurement_texts

RATE = 4_000
"""Sounds are drawn at this rate, whatever the model's: lung sounds lie below 2 kHz."""
COLUMNS = 1_200
"""The most steps in time that are drawn, about one for each pixel."""
WINDOW, FFT = 160, 512
DECIBELS = 70
"""The spectrogram's range, down from its loudest point."""

# From Okabe and Ito's colour-blind safe palette. Every lane is also named.
BLUE, SKY, GREEN, VERMILION, INK, GREY = "#0072B2", "#56B4E9", "#009E73", "#D55E00", ".15", ".45"
LANE_COLOURS = {"crackle": VERMILION, "wheeze": GREEN, "sick": VERMILION}
FONT = "DejaVu Sans"
STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
}

# A font that stands in for some characters often has no bold form, which is not worth a warning.
logging.getLogger(font_manager.__name__).addFilter(lambda log: "font weight" not in str(log.msg))


def picture_paths(files: Sequence[Path], folder: Path) -> dict[Path, Path]:
    """`NAME.png` for each file, and `NAME-2.png` for the next one of that name."""
    paths, taken = {}, set()
    for file in dict.fromkeys(files):
        name, count = file.stem, 1
        while name.casefold() in taken:
            count += 1
            name = f"{file.stem}-{count}"
        taken.add(name.casefold())
        paths[file] = folder / f"{name}.png"
    return paths


def picture(model: Classifier, prediction: Prediction) -> bytes:
    """A PNG of the file that `model` made `prediction` for."""
    samples, _ = audio.read(Path(prediction.file), RATE)
    lanes = model.event_labels
    notice = "A research tool's prediction, not a diagnosis."
    if model.origin.synthetic:
        notice += f" {SYNTHETIC}"
    fonts = {"font.family": _families(prediction)}
    with matplotlib.style.context(["default", STYLE, fonts]), io.BytesIO() as file:
        draw(prediction, samples, lanes, notice).savefig(file, format="png", dpi=130)
        return file.getvalue()


def draw(prediction: Prediction, samples: np.ndarray, lanes: Sequence[str], notice: str) -> Figure:
    """The figure for `[samples]` at `RATE`, with a lane for each label in `lanes`."""
    samples = samples - samples.mean() if len(samples) else np.zeros(1)
    unit, seconds = ("minutes", 60) if prediction.duration > 300 else ("seconds", 1)
    end = len(samples) / RATE / seconds
    figure = Figure(figsize=(12, 6))
    heights = [1.1, 2.6, 0.3 * len(lanes)] if lanes else [1.1, 2.6]
    margins = dict(left=0.075, right=0.76, top=0.85, bottom=0.14, hspace=0.1)
    rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, gridspec_kw=margins)
    _waveform(rows[0], samples, end)
    _spectrogram(rows[1], samples, end)
    if lanes:
        _events(rows[2], prediction, lanes, seconds)
    rows[-1].set(xlim=(0, end), xlabel=f"Time ({unit})")
    figure.align_ylabels(rows)
    height = min(0.71, 0.095 * len(prediction.probabilities))
    _probabilities(figure.add_axes((0.81, 0.85 - height, 0.165, height)), prediction)

    figure.text(0.075, 0.925, _legible(prediction.label, 40), size=18, weight="bold")
    about = [_legible(prediction.file, 60), f"{prediction.duration:.1f} s"]
    about += [prediction.reason] if prediction.reason else measurement_texts(prediction)
    figure.text(0.075, 0.88, ", ".join(about), color=GREY)
    figure.text(0.075, 0.02, notice, color=GREY)
    return figure


def spectrogram(samples: np.ndarray) -> np.ndarray:
    """`[frequencies, columns]` in dB. A column is the mean power of all the frames in its time."""
    hop = int(np.clip(len(samples) // COLUMNS, 1, WINDOW // 2))
    padded = np.pad(samples, (WINDOW // 2, WINDOW // 2 - 1), "reflect", reflect_type="odd")
    frames = np.lib.stride_tricks.sliding_window_view(padded, WINDOW)[::hop]
    taper = np.hanning(WINDOW)
    power = [
        np.square(np.abs(np.fft.rfft(column * taper, FFT))).mean(axis=0)
        for column in np.split(frames, _column_starts(len(frames))[1:])
    ]
    return 10 * np.log10(np.transpose(power) + 1e-20)


def _column_starts(length: int) -> np.ndarray:
    columns = min(length, COLUMNS)
    return np.arange(columns) * length // columns


def _waveform(axes: Axes, samples: np.ndarray, end: float) -> None:
    """A line through each column's extremes, so that no click is lost however long the sound."""
    starts = _column_starts(len(samples))
    extremes = np.stack([f.reduceat(samples, starts) for f in (np.minimum, np.maximum)], axis=1)
    axes.plot(starts.repeat(2) * end / len(samples), extremes.ravel(), color=INK, linewidth=0.6)
    peak = 1.08 * max(np.abs(extremes).max(), 10 * audio.SILENCE)
    axes.set(ylim=(-peak, peak), ylabel="Amplitude")
    axes.locator_params("y", nbins=4)


def _spectrogram(axes: Axes, samples: np.ndarray, end: float) -> None:
    decibels = spectrogram(samples)
    top = max(decibels.max(), -30)  # Silence stays dark.
    librosa.display.specshow(
        decibels,
        x_coords=np.linspace(0, end, decibels.shape[1] + 1),
        y_coords=np.linspace(0, RATE / 2, len(decibels) + 1),
        x_axis="s",
        y_axis="hz",
        auto_aspect=False,
        ax=axes,
        cmap="magma",
        vmin=top - DECIBELS,
        vmax=top,
    )
    axes.set(xlabel="", ylabel="Frequency (Hz)", yticks=range(0, RATE // 2 + 1, 500))
    axes.locator_params("x", steps=[1, 2, 5, 10])


def _events(axes: Axes, prediction: Prediction, lanes: Sequence[str], seconds: float) -> None:
    for row, lane in enumerate(lanes):
        found = [event for event in prediction.events if event.label == lane]
        spans = [(event.start / seconds, (event.end - event.start) / seconds) for event in found]
        colour = LANE_COLOURS.get(lane, SKY)
        # A white edge parts events that touch. Among many, it would hide them.
        edge = "white" if prediction.duration <= 60 else colour
        axes.axhspan(row - 0.4, row + 0.4, color=".95", linewidth=0)
        axes.broken_barh(spans, (row - 0.4, 0.8), facecolor=colour, edgecolor=edge, linewidth=0.7)
    axes.set(ylim=(len(lanes) - 0.5, -0.5), yticks=range(len(lanes)), yticklabels=lanes)
    axes.tick_params("y", length=0)
    axes.spines["left"].set_visible(False)


def _probabilities(axes: Axes, prediction: Prediction) -> None:
    """A bar for each class, in the task's order; of many classes, the ten likeliest."""
    shown = sorted(prediction.probabilities, key=lambda name: -prediction.probabilities[name])[:10]
    for row, name in enumerate(name for name in prediction.probabilities if name in shown):
        probability, chosen = prediction.probabilities[name], name == prediction.label
        weight = "bold" if chosen else "normal"
        axes.barh(row + 0.7, [1, probability], 0.3, color=[".93", BLUE if chosen else ".6"])
        axes.text(0, row + 0.45, _legible(name, 18), weight=weight)
        figure = f"{probability:.2f}" if any(prediction.probabilities.values()) else "-"
        axes.text(1, row + 0.45, figure, weight=weight, ha="right")
    axes.set(xlim=(0, 1), ylim=(len(shown), 0))
    axes.set_title("Probability", loc="left", size=10, color=GREY, pad=13)
    axes.set_axis_off()


def _legible(text: str, most: int) -> str:
    """A user's text with escapes for what no font has, and its middle cut if it is long."""
    text = "".join(c if c.isprintable() and _family(c) else ascii(c)[1:-1] for c in _decoded(text))
    return text if len(text) <= most else f"{text[: most // 3]}…{text[most // 3 + 1 - most :]}"


def _decoded(text: str) -> str:
    """A file name's bytes that are not UTF-8 are shown as Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def _families(prediction: Prediction) -> list[str]:
    """The usual font, and then those that the prediction's texts need."""
    text = _decoded("".join([prediction.file, *prediction.probabilities]))
    return list(dict.fromkeys(filter(None, [FONT, *map(_family, filter(str.isprintable, text))])))


@functools.cache
def _family(character: str) -> str:
    """The name of an installed font that has a character, if any."""
    fonts = sorted(
        font_manager.fontManager.ttflist, key=lambda font: (font.name != FONT, font.name)
    )
    for font in fonts:
        if font.style == "normal" and "lastresort" not in font.name.lower().replace(" ", ""):
            with contextlib.suppress(OSError, RuntimeError):  # It may have been removed since.
                if font_manager.get_font(font.fname).get_char_index(ord(character)):
                    return font.name
    return ""
