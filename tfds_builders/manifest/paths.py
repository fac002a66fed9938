"""From a path as a table gives it to the audio file that it means."""

import collections
import functools
import itertools
import os
import posixpath
import re
import unicodedata
import urllib.parse
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from lungjax.io.audio import sound
from lungjax.io.storage import files

_UPLOAD = re.compile(r"^[0-9a-f]{8}-")  # Label Studio puts this before an uploaded file's name.
_MAX_DEPTH = 50
_ANNOTATION_SUFFIX = re.compile(r"\.(eaf|textgrid)$", re.I)


class Located(NamedTuple):
    """A recording's name and its audio, if found; or why the path is at fault."""

    name: str
    audio: Path | None = None
    fault: str = ""
    moved: bool = False  # Whether it was found under another folder or name than the table states.


def locate(
    texts: Iterable[str], folder: Path, audio: Mapping[Path, str] | None = None
) -> dict[str, Located]:
    """Finds each path from `folder`; failing that, as the one file whose path ends most like it.

    Args:
        audio: The files to search among, with their names. By default, those below `folder`.
    """
    exact = _follower(folder)
    found = {text: exact(text) for text in texts}
    lost = [text for text, each in found.items() if text and not (each.audio or each.fault)]
    if not lost:
        return found
    taken = {each.audio for each in found.values() if each.audio}
    others = [file for file in (_below(folder) if audio is None else audio) if file not in taken]
    fitting, claims = _finder(others), collections.defaultdict(list)
    for text in lost:
        parts = _parts(text)
        shared, best = fitting(parts)
        # Where other rows were found as written, a path into another folder means another file.
        if taken and shared < len(parts) and not re.match(r"[/\\]|\w+:", text):
            continue
        if len(best) > 1:
            choices = " or ".join(os.path.relpath(file, folder) for file in best[:5])
            found[text] = Located(text, fault=f"{text} could be {choices}")
        elif best:
            claims[best[0]].append((shared, text, parts))
    for file, claimants in claims.items():
        most = max(count for count, _, _ in claimants)
        winners = {text: parts for count, text, parts in claimants if count == most}
        inside = audio is None or file.is_relative_to(folder)
        name = file.relative_to(folder).as_posix() if inside else (audio or {})[file]
        rivals = len({(*parts[:-1], Path(parts[-1]).stem) for parts in winners.values()}) > 1
        for text, parts in winners.items():
            fault = f"{' and '.join(list(winners)[:5])} could each be {name}" * rivals
            same = _key(re.split(r"[/\\]", text)[-1]) in (_key(file.name), _key(file.stem))
            found[text] = Located(name, file, fault, moved=most < len(parts) or not same)
    return found


def by_patient(
    patients: Iterable[str],
    folder: Path,
    audio: Mapping[Path, str] | None,
    key: Callable[[str], str],
) -> dict[str, list[Located]]:
    """Each patient's recordings: those whose name begins with their ID, or whose folder has it.

    Args:
        key: Makes the spellings of one ID equal.
    """
    if audio is None:
        audio = {f: f.relative_to(folder).as_posix() for f in _below(folder) if sound.is_audio(f)}
    ids, found = {key(patient): patient for patient in patients}, collections.defaultdict(list)
    for file, name in sorted(audio.items()):
        starts = [file.stem[: gap.start()] for gap in re.finditer(r"[\W_]", file.stem)]
        texts = map(key, [*reversed(starts), *reversed(name.split("/")[:-1])])
        if patient := next((ids[text] for text in texts if text in ids), ""):
            found[patient].append(Located(name, file))
    return found


def is_named(text: str, audio: Path) -> bool:
    """Whether a path ends in this recording's name, whatever its suffix."""
    name = _parts(text)[-1]
    return _loose(audio.stem) in (name, Path(name).stem, Path(_UPLOAD.sub("", name)).stem)


def _key(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _loose(name: str) -> str:
    """An upload turns a name's spaces into underscores, and drops its punctuation."""
    return re.sub(r"[^-\w.]", "", _key(name).replace(" ", "_"))


def _parts(text: str) -> list[str]:
    if re.match(r"\w\w+://|/data/", text):
        text = urllib.parse.unquote(text.split("?d=")[-1].split("?")[0])
    path = posixpath.normpath(_ANNOTATION_SUFFIX.sub("", text).replace("\\", "/"))
    return [_loose(part) for part in path.split("/")]


def _finder(candidates: Iterable[Path]) -> Callable[[list[str]], tuple[int, list[Path]]]:
    """Gives a function from a path's parts to the audio that shares most of its last parts."""
    tails = collections.defaultdict(list)
    for file in sorted(candidates):
        folders = [_loose(part) for part in file.parts[:-1]]
        for name, top in itertools.product({file.name, file.stem}, range(len(file.parts))):
            tails[*folders[top:], _loose(name)].append(file)

    @functools.cache
    def audio(*tail: str) -> list[Path]:
        return list(dict.fromkeys(filter(sound.is_audio, tails.get(tail, ()))))

    def fitting(parts: list[str]) -> tuple[int, list[Path]]:
        *folders, name = parts[-_MAX_DEPTH:]
        name = name if audio(name) else _UPLOAD.sub("", name)
        found = ((len(folders[i:]) + 1, audio(*folders[i:], name)) for i in range(len(folders) + 1))
        return next((pair for pair in found if pair[1]), (0, []))

    return fitting


def _below(folder: Path) -> list[Path]:
    """Nothing if there are too many: in a part, one of two files of a name could seem unique."""
    every = files.walk(folder, on_error=lambda *_: None)
    found = list(itertools.islice(every, files.MAX_ZIP_FILES + 1))
    return found if len(found) <= files.MAX_ZIP_FILES else []


def _follower(folder: Path) -> Callable[[str], Located]:
    """Gives a function that follows a path from `folder`.

    Windows and macOS ignore letter case and the encoding of accents, and hide suffixes. So does it.
    """

    @functools.cache
    def index(parent: Path) -> dict[str, list[str]]:
        names = collections.defaultdict(list)
        for path in sorted(parent.iterdir()) if os.access(parent, os.R_OK | os.X_OK) else ():
            for key in {_key(path.name), _key(path.stem)}:
                names[key].append(path.name)
        return names

    def fits(path: Path, part: str, last: bool) -> bool:
        if _key(path.name) == _key(part):
            return path.is_file() if last else path.is_dir()
        return last and path.is_file() and sound.is_audio(path)

    def follow(text: str) -> Located:
        written = posixpath.normpath(text.replace("\\", "/")) if text else ""
        parts, found = Path(written).parts, Path()
        try:
            for depth, part in enumerate(parts, 1):
                here, last = folder / found, depth == len(parts)
                if part in ("/", "//", ".."):
                    names = [part] * (not last)
                else:
                    names = [
                        n for n in index(here).get(_key(part), ()) if fits(here / n, part, last)
                    ]
                if len(names) > 1 and part not in names:
                    return Located(written, fault=f"{text} could be {' or '.join(names)}")
                if not names:
                    return Located(written)
                found /= part if part in names else names[0]
        except OSError as error:
            return Located(written, fault=f"{text} cannot be read ({error.strerror})")
        name = os.path.relpath(found, folder) if found.is_absolute() else found.as_posix()
        return Located(name, folder / found) if parts else Located("")

    return functools.cache(follow)
