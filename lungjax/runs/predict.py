"""`lungjax.predict`: finds the files, has `inference` classify them, and writes the results."""

import collections
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO, cast

from lungjax.inference import saved_model
from lungjax.inference.bundled import DEFAULT, model_folder
from lungjax.inference.classifier import SYNTHETIC, Classifier
from lungjax.inference.predict import NO_SIGNAL, Prediction
from lungjax.io import console, outputs
from lungjax.io.audio import sound
from lungjax.io.audio.inputs import find_audio
from lungjax.io.errors import InputError
from lungjax.io.progress import counted, say
from lungjax.io.storage.copies import Copies
from lungjax.io.storage.urls import locate
from lungjax.reporting.predictions import FORMATS, format_of
from lungjax.settings import chosen, require
from lungjax.tasks import Task


def predict(
    sounds: str | Path | Sequence[str | Path],
    model: str | Path | Classifier = DEFAULT,
    *,
    task: str = "",
    out: str | Path | TextIO | None = None,
    format: str | None = None,
    plot: str | Path | None = None,
    on_error: Callable[[InputError], object] | None = None,
    hide_predictions: bool = False,
) -> list[Prediction]:
    """Classifies audio files, and finds their events. It is not a diagnosis.

    For an array, use `lungjax.load().predict(samples, sample_rate)`, with `[samples]` or
    `[samples, channels]`.

    Args:
        sounds: Files, and folders of them. A folder's other files are named on standard error.
        model: A run, a saved model, the name of a bundled one, or what `lungjax.load` returned.
        task: One of the tasks that the model predicts. By default, its first.
        out: A file or stream to write to. For `audacity` and several sounds, a folder. A file
            of yours that is in the way is kept under another name.
        format: `csv`, `json`, `table`, `html`, `audacity` or `challenge`. The last has only the
            task's classes, so it gives silence the class for poor quality, or else leaves it out.
            By default, the one that the suffix of `out` names, or else `csv`.
        plot: A folder for a picture of each sound.
        on_error: Is given the error of each file that cannot be read, and the other files are
            still predicted. Without it, the first such error is raised.
        hide_predictions: For `html`. The page shows a recording's prediction only after the
            person has labelled it, as the labels of a test set need.

    Returns:
        A prediction for each file, in order: its `file`, `duration` in seconds, `label`,
        `probabilities` (`[classes]`, by name), `events`, `breaths_per_minute`, `measurements`,
        and the `reason` for a label of `no usable signal`.

    Example:
        >>> import numpy as np, soundfile
        >>> soundfile.write("silence.wav", np.zeros(8000), 4000)
        >>> [found] = lungjax.predict("silence.wav", out="predictions.csv")
        >>> found.duration, found.label
        (2.0, 'no usable signal')
    """
    several = isinstance(sounds, Iterable) and not isinstance(sounds, str)
    sounds = list(cast(Iterable[Path], sounds)) if several else [cast(Path, sounds)]
    stream = cast(TextIO, out) if hasattr(out, "write") else None
    file = locate(cast(Path, out)) if out and not stream else None
    format = format or format_of(file) or "csv"
    render = chosen("format", FORMATS | {"html": None}, format)
    require(not (hide_predictions and render), "--hide-predictions needs --out=PAGE.html.")
    classifier = model if isinstance(model, Classifier) else saved_model.load(model)
    asked = classifier.task_named(task)

    # Find the files, and check the outputs before any work is done.
    copies = Copies()
    with copies.naming_urls():
        inputs = find_audio([copies.get(path) for path in sounds])
    targets = _targets(inputs.audio, format, file, bool(out))
    pictures = _pictures(inputs.audio, locate(plot)) if plot else {}
    stored = [] if isinstance(model, Classifier) else model_folder(model).iterdir()
    read = [*sounds, *inputs.audio, *stored]
    outputs.check({*targets.values(), *pictures.values()}, "predictions", read)
    if inputs.others:
        others = [copies.with_urls(str(path)) for path in inputs.others]
        say(counted("Warning: Files that are not read, being hidden or not audio", others))
    if classifier.origin.synthetic:
        say(f"Warning: {SYNTHETIC}")

    errors: list[str] = []

    def skip(error: InputError) -> None:
        assert on_error
        errors.append(copies.with_urls(str(error)))
        on_error(InputError(errors[-1]))

    with copies.naming_urls():
        local = list(classifier.predict_files(inputs.audio, task=task, on_error=on_error and skip))
    found = [dataclasses.replace(each, file=copies.with_urls(each.file)) for each in local]

    def texts(name: str) -> Iterable[tuple[str, str]]:
        """Each file's name and text. Only pages may be several."""
        if render:
            shown = _for_challenge(found, asked) if format == "challenge" else found
            return [(name, render(shown))]
        from lungjax.reporting.listening import Review, pages

        files = [Path(each.file) for each in local]
        about = asked.classes, classifier.event_labels, errors
        warning = SYNTHETIC if classifier.origin.synthetic else ""
        return pages(Review(found, files, *about, warning, hide_predictions), name)

    if stream:
        for _, text in texts(""):
            console.write(stream, text, is_data=format != "table")
    elif file and format == "audacity":
        for each in local:
            outputs.write(targets[Path(each.file)], FORMATS[format]([each]), "predictions")
    elif file and (found or not file.exists()):
        for name, text in texts(file.name):
            outputs.write(file.with_name(name), text, "predictions")
    for each in local if plot else []:
        from lungjax.reporting.sound_plot import picture

        outputs.write(pictures[Path(each.file)], picture(classifier, each), "predictions")
    return found


def _for_challenge(predictions: Sequence[Prediction], task: Task) -> list[Prediction]:
    """A sound with no usable signal gets the class that `task` does not score, or is left out."""
    if rejected := [each.file for each in predictions if each.label == NO_SIGNAL]:
        fate = f"written as {task.unscored[0]}" if task.unscored else "left out"
        say(counted(f"Warning: Files with {NO_SIGNAL}, {fate}", rejected))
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
    sounding = out.suffix.lower() in sound.SUFFIXES and not out.is_dir()
    require(not sounding, f"{out}: --out must not name an audio file.")
    if not (tracks or (format == "audacity" and (out.is_dir() or not out.suffix))):
        require(not out.is_dir(), f"{out}: --out must name a file.")
        return dict.fromkeys(files, out)
    require(not out.is_file(), f"{out}: --out must name a folder.")
    stems = collections.Counter(file.stem for file in files)
    names = {file: file.stem if stems[file.stem] == 1 else file.name for file in files}
    _require_unique([names[file] for file in files], format)
    return {file: out / f"{name}.labels.txt" for file, name in names.items()}


def _pictures(files: Sequence[Path], folder: Path) -> dict[Path, Path]:
    from lungjax.reporting.sound_plot import picture_paths

    require(not folder.is_file(), f"{folder}: --plot must name a folder.")
    return picture_paths(files, folder)


def _require_unique(names: Sequence[str], format: str) -> None:
    for name, count in collections.Counter(names).most_common(1):
        require(count == 1, f"{count} files are called {name}, and {format} goes by name alone.")
