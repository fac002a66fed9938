"""Predictions for audio files and folders, with their tables, label tracks and pictures."""

import collections
import dataclasses
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO, cast

from lungjax.inference import saved_model
from lungjax.inference.bundled import DEFAULT, model_folder
from lungjax.inference.classifier import NO_SIGNAL, SYNTHETIC, Classifier, Prediction
from lungjax.io import sound
from lungjax.io.copies import Copies
from lungjax.io.errors import InputError
from lungjax.io.inputs import find_audio
from lungjax.io.progress import counted, say
from lungjax.io.storage import keep_copy, write_bytes
from lungjax.io.urls import is_url, locate, require_writable
from lungjax.reporting.predictions import FORMATS
from lungjax.settings import chosen, require
from lungjax.tasks import Task


def predict(
    sounds: str | Path | Sequence[str | Path],
    model: str | Path | Classifier = DEFAULT,
    *,
    task: str = "",
    out: str | Path | TextIO | None = None,
    format: str = "csv",
    plot: str | Path | None = None,
    on_error: Callable[[InputError], object] | None = None,
) -> list[Prediction]:
    """Classifies audio files, and finds their events. It is not a diagnosis.

    For an array, use `lungjax.load().predict(samples, sample_rate)`, with `[samples]` or
    `[samples, channels]`.

    Args:
        sounds: Files, and folders of them. A folder's other files are named on standard error.
        model: A run, a saved model, the name of a bundled one, or what `lungjax.load` returned.
        task: One of the tasks that the model predicts. By default, its first.
        out: A file or stream to write to. For `audacity` and several sounds, a folder. A label
            track that would change, or a file in one of the folders, is first copied.
        format: `csv`, `json`, `table`, `html`, `audacity` or `challenge`. The last has only the
            task's classes, so it gives silence the class for poor quality, or else leaves it out.
        plot: A folder for a picture of each sound.
        on_error: Is given the error of each file that cannot be read, and the other files are
            still predicted. Without it, the first such error is raised.

    Returns:
        A prediction for each file, in order: its `file`, `duration` in seconds, `label`,
        `probabilities` (`[classes]`, by name), `events`, `breaths_per_minute`, and the `reason`
        for a label of `no usable signal`.

    Example:
        >>> import numpy as np, soundfile
        >>> soundfile.write("silence.wav", np.zeros(8000), 4000)
        >>> [found] = lungjax.predict("silence.wav", out="predictions.csv")
        >>> found.duration, found.label
        (2.0, 'no usable signal')
    """
    sounds = sounds if isinstance(sounds, Iterable) and not isinstance(sounds, str) else [sounds]
    stream = cast(TextIO, out) if hasattr(out, "write") else None
    file = locate(cast(Path, out)) if out and not stream else None
    local: dict[str, Path] = {}

    def page(predictions: Sequence[Prediction]) -> str:
        from lungjax.reporting.listening import listening_page

        return listening_page(classifier, predictions, local)

    render = chosen("format", FORMATS | {"html": page}, format)
    classifier = model if isinstance(model, Classifier) else saved_model.load(model)
    asked = classifier.task_named(task)
    copies = Copies()
    with copies.naming_urls():
        inputs = find_audio([copies.get(path) for path in sounds])
    targets = _targets(inputs.audio, format, file, bool(out))
    pictures = _pictures(inputs.audio, locate(plot)) if plot else {}
    for folder in {path.parent for path in (*targets.values(), *pictures.values())}:
        require_writable(folder)
    stored = [] if isinstance(model, Classifier) else model_folder(model).iterdir()
    _refuse_overwriting({*targets.values(), *pictures.values()}, [*inputs.audio, *stored])
    if inputs.others:
        others = [copies.with_urls(str(path)) for path in inputs.others]
        say(counted("Warning: Files that are not read, being hidden or not audio", others))
    if classifier.origin.synthetic:
        say(f"Warning: {SYNTHETIC}")

    def skip(error: InputError) -> None:
        assert on_error
        on_error(InputError(copies.with_urls(str(error))))

    def named(predictions: Sequence[Prediction]) -> list[Prediction]:
        return [dataclasses.replace(each, file=copies.with_urls(each.file)) for each in predictions]

    with copies.naming_urls():
        found = list(classifier.predict_files(inputs.audio, task=task, on_error=on_error and skip))
    local |= {copies.with_urls(each.file): Path(each.file) for each in found}
    written = _for_challenge(named(found), asked) if out and format == "challenge" else named(found)
    if stream:
        stream.write(render(written))
    elif file and format == "audacity":
        for each in found:
            _write(targets[Path(each.file)], render([each]), keep=True)
    elif file and (found or not file.exists()):
        _write(file, render(written), keep=inputs.holds(file) or copies.holds(file))
    for each in found if plot else []:
        from lungjax.reporting.sound_plot import picture

        path = pictures[Path(each.file)]
        _write(path, picture(classifier, each), keep=inputs.holds(path) or copies.holds(path))
    return named(found)


def _for_challenge(predictions: Sequence[Prediction], task: Task) -> list[Prediction]:
    """A sound with no usable signal gets the class that `task` does not score, or is left out."""
    if silent := [each.file for each in predictions if each.label == NO_SIGNAL]:
        fate = f"written as {task.unscored[0]}" if task.unscored else "left out"
        say(counted(f"Warning: Files with {NO_SIGNAL}, {fate}", silent))
    return [
        dataclasses.replace(each, label=task.unscored[0]) if each.label == NO_SIGNAL else each
        for each in predictions
        if each.label != NO_SIGNAL or task.unscored
    ]


def _targets(
    files: Sequence[Path], format: str, out: Path | None, written: bool
) -> dict[Path, Path]:
    """The file that each sound's prediction goes to. Refuses an output that would lose one."""
    tracks = format == "audacity" and len(files) > 1
    if written and format == "challenge":
        _require_unique([file.name for file in files], format)
    if not out:
        require(
            not (written and tracks), "Audacity needs a label file per recording: give --out=DIR."
        )
        return {}
    require(out.is_dir() or not _is_audio(out), f"{out}: --out must not name an audio file.")
    if not (tracks or (format == "audacity" and (out.is_dir() or not out.suffix))):
        require(not out.is_dir(), f"{out}: --out must name a file.")
        return dict.fromkeys(files, out)
    require(not out.is_file(), f"{out}: --out must name a folder.")
    stems = collections.Counter(file.stem for file in files)
    names = {file: file.stem if stems[file.stem] == 1 else file.name for file in files}
    _require_unique([names[file] for file in files], format)
    return {file: out / f"{name}.labels.txt" for file, name in names.items()}


def _is_audio(path: Path) -> bool:
    return path.suffix.lower() in sound.SUFFIXES if is_url(path) else sound.is_audio(path)


def _pictures(files: Sequence[Path], folder: Path) -> dict[Path, Path]:
    from lungjax.reporting.sound_plot import picture_paths

    require(not folder.is_file(), f"{folder}: --plot must name a folder.")
    return picture_paths(files, folder)


def _require_unique(names: Sequence[str], format: str) -> None:
    for name, count in collections.Counter(names).most_common(1):
        require(count == 1, f"{count} files are called {name}, and {format} goes by name alone.")


def _refuse_overwriting(targets: set[Path], inputs: Sequence[Path]) -> None:
    """Files are compared by their identity, so no link or other spelling gets past."""

    def identity(path: Path) -> object:
        return str(path) if is_url(path) else (path.stat().st_dev, path.stat().st_ino)

    if existing := {identity(path): path for path in targets if path.exists()}:
        for path in (path for path in inputs if is_url(path) or os.path.exists(path)):  # noqa: PTH110
            if target := existing.get(identity(path)):
                raise InputError(f"{target}: it is one of the inputs. Choose another name.")


def _write(path: Path, content: str | bytes, keep: bool) -> None:
    """A label track, or any file among the recordings, may hold the user's work: `keep` it."""
    content = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    if keep and path.is_file() and path.read_bytes() != content:
        say(f"{path} would change, so it is kept as {keep_copy(path).name}.")
    write_bytes(path, content)
