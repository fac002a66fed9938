"""Views of a run's predictions that a Score hides."""

import base64
import io
from collections.abc import Iterator

import numpy as np
import soundfile

from lungjax import audio
from lungjax.data.dataset import Dataset, Item
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.scores import confusion
from lungjax.evaluation.systems import mean
from lungjax.reporting.blocks import Axis, Plot, Series, Sound
from lungjax.settings import Settings

BINS = 10
MAP_POINTS = 300
"""The most that the t-SNE is given, since its time grows faster than their number."""
LONGEST = 20.0
"""Seconds of an item that are drawn and embedded."""


def by_group(title: str, predictions: Predictions, groups: np.ndarray) -> list[Settings]:
    """A row for each group. A Score needs both normal and abnormal items, and is else None."""
    rows = []
    for name in dict.fromkeys(groups.tolist()):
        mask = groups == name
        matrix = confusion(predictions.task, predictions.labels[mask], predictions.predicted[mask])
        figures = (mean([float(each)]) for each in predictions.task.scores(matrix))
        row = {title: name or "unknown", "items": int(mask.sum())}
        row |= dict(zip(("Score", "Se", "Sp"), figures, strict=True))
        rows.append(row | {"acc.": float(100 * matrix.trace() / mask.sum())})
    return rows


def calibration(confidence: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, float]:
    """`[bins in use, 2]` mean confidences and accuracies, and the expected error, in percent."""
    bins = np.minimum((confidence * BINS).astype(int), BINS - 1)
    masks = [bins == each for each in np.unique(bins)]
    points = 100 * np.array([(confidence[mask].mean(), right[mask].mean()) for mask in masks])
    return points, float(abs(points[:, 0] - points[:, 1]) @ [mask.mean() for mask in masks])


def calibration_plot(confidence: np.ndarray, right: np.ndarray) -> Plot:
    points, error = calibration(confidence, right)
    return Plot(
        f"Calibration: off by {error:.1f} points on average",
        Axis("probability of the prediction, %", [0, 25, 50, 75, 100]),
        Axis("right predictions, %", [0, 25, 50, 75, 100]),
        [Series("", points, "both"), Series("", np.array([[0, 0], [100, 100]]), "guide")],
    )


def embedding_map(predictions: Predictions, embeddings: np.ndarray) -> Iterator[Plot]:
    """A t-SNE of like numbers from each class, unless there are too few or all are alike."""
    rows = np.random.default_rng(0).permutation(len(embeddings))
    folds = predictions.splits[0].startswith("fold_")
    if folds:  # Each fold's model has a space of its own.
        rows = rows[predictions.splits[rows] == predictions.splits[0]]
    present = np.unique(predictions.labels[rows])
    share = max(1, MAP_POINTS // len(present))
    rows = np.concatenate([rows[predictions.labels[rows] == label][:share] for label in present])
    chosen = embeddings[rows].astype(np.float32)
    if len(rows) < 10 or chosen.shape[1] < 2 or not np.ptp(chosen, axis=0).any():
        return
    from sklearn.manifold import TSNE
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):  # On so few points, threads only wait for each other.
        tsne = TSNE(perplexity=min(20, len(rows) / 4), max_iter=400, angle=0.8, random_state=0)
        points = tsne.fit_transform(chosen)
    series = [
        Series(predictions.task.classes[label], points[predictions.labels[rows] == label], "dots")
        for label in present
    ]
    x, y = (Axis("", [float(each.min()), float(each.max()) + 1e-6]) for each in points.T)
    which = " of the first fold" if folds else ""
    yield Plot(f"t-SNE of {len(rows)} embeddings{which}, by true class", x, y, series)


def sound(dataset: Dataset, item: Item, caption: str, embed_audio: bool) -> Sound:
    """An item's spectrogram, from 0 to 2 kHz and over 70 dB."""
    from matplotlib.image import imsave

    samples, rate = dataset.samples(item.recording)
    end = min(item.end, item.start + LONGEST)
    clip = audio.cut(samples, rate, item.start, end)
    low = np.pad(audio.resample(clip - clip.mean(), rate, 4_000), 64, mode="reflect")
    frames = np.lib.stride_tricks.sliding_window_view(low, 128)[:: max(8, len(low) // 360)]
    level = 20 * np.log10(abs(np.fft.rfft(frames * np.hanning(128))).T + 1e-9)
    top = np.percentile(level, 99.5)
    image, wave = io.BytesIO(), io.BytesIO()
    imsave(image, level, vmin=top - 70, vmax=top, cmap="magma", origin="lower", format="png")
    if embed_audio:
        played = audio.resample(clip, rate, 8_000)
        soundfile.write(wave, 0.9 * played / max(abs(played).max(), 1e-9), 8_000, format="WAV")
    remark = f"{item.recording.name}, {item.start:.1f} to {item.end:.1f} s"
    remark += f", of which the first {LONGEST:g} s are shown" * (end < item.end)
    picture, sound = (base64.b64encode(file.getvalue()).decode() for file in (image, wave))
    return Sound(caption, remark, picture, sound, (item.start, end))
