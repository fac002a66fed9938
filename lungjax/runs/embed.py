"""Embeddings of files, or of a task's items, and the files that hold them."""

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from lungjax.config import Patches
from lungjax.data.clips import Clips
from lungjax.data.dataset import corpora_in, load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.evaluation.items import item_rows
from lungjax.inference.bundled import DEFAULT, model_folder
from lungjax.inference.classifier import SYNTHETIC, Classifier
from lungjax.inference.embedding import embeddings_of, features_of
from lungjax.inference.saved_model import load
from lungjax.io import outputs
from lungjax.io.audio.inputs import find_audio
from lungjax.io.errors import InputError
from lungjax.io.progress import counted, progress_bar, say
from lungjax.io.storage.copies import Copies
from lungjax.io.storage.urls import locate
from lungjax.reporting.csv_text import to_csv
from lungjax.settings import require
from lungjax.tasks import Task, get_task
from lungjax.tasks.items import UNLABELLED
from lungjax.tasks.manifest import ANY_LABELS, OWN

Arrays = dict[str, np.ndarray]


def embed(
    sounds: str | Path | Sequence[str | Path] = (),
    model: str | Path | Classifier = DEFAULT,
    *,
    out: str | Path | None = None,
    features: Mapping[str, object] = {},
    data: str | Path | None = None,
    task: str = "",
    columns: str = "",
) -> Arrays:
    """One embedding for each audio file, or for each item of a task.

    For an array, use `lungjax.load().embed(samples, sample_rate)`.

    Args:
        sounds: Files, and folders of them. One that cannot be read is an error.
        model: What `lungjax.load` takes or returns, or any encoder that a probe takes.
        out: A `.npz`, `.csv` or `.parquet` file to write.
        features: An encoder's settings, such as `layers` and `pooling`. By default, it gives the
            mean of its last layer, and the sound is neither filtered nor scaled.
        data: In place of `sounds`: a folder or zip with the task's corpora, or a manifest.
        task: Whose items to take. By default the manifest's, or else the model's own.
        columns: A manifest's headings, where they are not recognised.

    Returns:
        Float32 `embeddings`, `[rows, size]`, and the rows' `files` in the order given. With `data`,
        the `items` as `lungjax.splits` names them, their `labels`, `patients` and `recordings`.

    Example:
        >>> import numpy as np, soundfile
        >>> soundfile.write("a.wav", np.sin(np.arange(8000) / 2), 4000)
        >>> lungjax.embed("a.wav", "stethonet-v2")["embeddings"].shape
        (1, 192)
    """
    paths = [sounds] if isinstance(sounds, str | Path) else list(sounds)
    require(bool(paths) != bool(data), "Give either audio files or --data.")
    require(data or not (task or columns), "--task and --columns need --data.")
    if file := None if out is None else locate(out):
        require(file.suffix.lower() in _FORMATS, f"{file}: must end in {', '.join(_FORMATS)}.")
    copies = Copies()
    with copies.naming_urls():
        inputs = find_audio([copies.get(path) for path in paths])
    if file:
        weights = str(features.get("weights", ""))
        outputs.check([file], "embeddings", [*paths, *inputs.audio, data, weights])
    if inputs.others:
        others = [copies.with_urls(str(path)) for path in inputs.others]
        say(counted("Warning: Files that are not read, being hidden or not audio", others))
    classifier, front_end = _opened(model, features)

    def vectors(clips: Clips) -> np.ndarray:
        return embeddings_of(classifier, clips) if classifier else clips.frames[..., 0]

    if data:
        arrays = _of_items(_task(task, data, classifier), data, columns, front_end, vectors)
    else:
        rows = []
        with copies.naming_urls(), progress_bar("Computing embeddings", len(inputs.audio)) as done:
            for path in inputs.audio:
                rows.append(vectors(features_of(front_end, path)))
                done(len(rows))
        names = [copies.with_urls(str(path)) for path in inputs.audio]
        arrays = {"files": np.array(names), "embeddings": np.concatenate(rows)}
    if file:
        outputs.write(file, _FORMATS[file.suffix.lower()](arrays), "embeddings")
    return arrays


def _opened(
    model: str | Path | Classifier, features: Mapping[str, object]
) -> tuple[Classifier | None, FrontEnd]:
    """A saved model runs whole. With settings it is an encoder, like any other."""
    if not isinstance(model, Classifier):
        if features or not _is_saved(model):
            return None, FrontEnd({**features, "encoder": str(model)}, Patches(frames=1), {})
        model = load(model)
    require(not features, "With features, give the model by its name or its folder.")
    if model.origin.synthetic:
        say(f"Warning: {SYNTHETIC}")
    return model, model.front_end


def _is_saved(model: str | Path) -> bool:
    try:
        return bool(model_folder(model))
    except InputError:
        return False


def _task(name: str, data: str | Path, classifier: Classifier | None) -> Task:
    if name:
        return get_task(name)
    if tuple(corpora_in(data)) == OWN.corpora:
        return ANY_LABELS
    if not classifier:
        raise InputError(f"{data}: add --task, to say which items. `lungjax list` has the tasks.")
    return classifier.task


def _of_items(
    task: Task,
    data: str | Path,
    columns: str,
    front_end: FrontEnd,
    vectors: Callable[[Clips], np.ndarray],
) -> Arrays:
    dataset = load_dataset(task, data, front_end, columns=columns)
    about, classes = item_rows(dataset), dataset.task.classes
    return {
        "items": np.array([row["item"] for row in about]),
        "labels": np.array(["" if k == UNLABELLED else classes[k] for k in dataset.labels]),
        "patients": np.array([row["patient"] or "" for row in about]),
        "recordings": np.array([row["recording"] for row in about]),
        "embeddings": vectors(cached_features(dataset, front_end)),
    }


def _npz(arrays: Arrays) -> bytes:
    content = io.BytesIO()
    np.savez(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def _columns(arrays: Arrays) -> Arrays:
    """A table has `file` for `files` and so on, and then `embedding_0`, `embedding_1`..."""
    names = {key.removesuffix("s"): each for key, each in arrays.items() if key != "embeddings"}
    return names | {f"embedding_{k}": each for k, each in enumerate(arrays["embeddings"].T)}


def _csv(arrays: Arrays) -> str:
    columns = _columns(arrays)
    rows = zip(*columns.values(), strict=True)
    return to_csv([dict(zip(columns, row, strict=True)) for row in rows])


def _parquet(arrays: Arrays) -> bytes:
    import pyarrow
    from pyarrow import parquet

    def text(column: np.ndarray) -> list[str]:  # A file's name need not be valid UTF-8.
        return [each.encode(errors="backslashreplace").decode() for each in column.tolist()]

    columns = {n: text(c) if c.dtype.kind == "U" else c for n, c in _columns(arrays).items()}
    content = io.BytesIO()
    parquet.write_table(pyarrow.table(columns), content)
    return content.getvalue()


_FORMATS: dict[str, Callable[[Arrays], str | bytes]] = {
    ".npz": _npz,
    ".csv": _csv,
    ".parquet": _parquet,
}
