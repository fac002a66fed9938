"""What a user's folder holds: a manifest, annotation files, or a folder of audio per class."""

import collections
import dataclasses
import os
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from lungjax.io import layouts, not_data, run_files, tables
from lungjax.io.columns import Columns
from lungjax.io.errors import InputError
from tfds_builders import reading
from tfds_builders.manifest import contents, rows, table
from tfds_builders.manifest.contents import OTHER_WORKBOOKS, SURELY_TABLES, Contents
from tfds_builders.manifest.rows import Labelled

FORMS = (
    "a manifest (a table with the columns file, label and patient); audio with annotation files "
    "from Audacity, Praat, ELAN, Raven or Label Studio; or a folder of audio per class"
)

_NAMED = (
    "was written by lungjax, and is read because you named it. Its labels may be a model's "
    "predictions, and not a person's."
)
_Read = Callable[[], reading.Listing]


def is_table(path: Path) -> bool:
    """Whether `path` names a manifest itself."""
    return path.suffix.lower() in (*tables.SUFFIXES, *OTHER_WORKBOOKS) and os.path.isfile(path)  # noqa: PTH113


def find(path: Path, cache: Path, columns: Columns = {}) -> _Read | None:
    """The function that reads what `path` holds; None if it holds none of the forms.

    Audio with any table counts as a manifest, since `columns` may yet make sense of the table.
    """
    if is_table(path):
        if path.suffix.lower() in OTHER_WORKBOOKS:
            raise InputError(f"{path}: save it as xlsx or CSV.")
        return partial(_read_named, path, columns)
    found = contents.scan(path, cache)
    if not (form := _form(path, columns, found)):
        if found.ours and found.audio:
            (ours,) = rows.named(contents.OURS, [found.everything[file] for file in found.ours])
            raise InputError(f"{path}: holds no labels. {ours}")
        return None

    def read() -> reading.Listing:
        listing = form[0]()
        unread = found.unread(listing, used=form[1])
        doubtful = [found.everything[file] for file in not_data.doubtful_tracks(form[1])]
        unread += rows.named("Label tracks that are read, but may be predictions", doubtful)
        if (path / run_files.FOLDER_MARK).exists():
            unread.append(f"{path.name} {_NAMED}")
        return _warned(listing, unread)

    return read


def _read_named(path: Path, columns: Columns) -> reading.Listing:
    if not not_data.outputs_among([path]):
        return table.read_manifest(path, columns)
    try:
        return _warned(table.read_manifest(path, columns), [f"{path.name} {_NAMED}"])
    except InputError as error:
        raise InputError(f"{error}\n{path.name} was written by lungjax.") from None


def _warned(listing: reading.Listing, warnings: Sequence[str]) -> reading.Listing:
    return dataclasses.replace(listing, warnings=[*listing.warnings, *warnings])


def _form(path: Path, columns: Columns, found: Contents) -> tuple[_Read, Collection[Path]] | None:
    """The function that reads a folder, and the files that it accounts for."""
    names, beside = found.audio, _beside(found)
    attached = {file for own in beside.values() for file in own}
    # A lone table may be a manifest that happens to be named like a recording.
    free = [file for file in found.texts if file not in attached or len(attached) == 1]
    ratings = {file: table.rating(file, columns) for file in free}
    best = max(ratings.values(), default=0)
    manifests = [file for file in free if ratings[file] == best > 0]
    if best == layouts.PLAIN:
        return partial(_read_one, path, columns, names, manifests), manifests

    timed = {file for file in attached if table.has_times(file, columns)}
    own = {audio: _best(beside[audio], timed) for audio in names}
    used = {*names, *(file for chosen in own.values() for file in chosen)}
    annotated = partial(table.read_beside, path, columns, names, own), used
    if timed:
        return annotated

    classes = {rows.folders(name)[1] for name in names.values()} - {()}
    by_class = len(classes) > 1 and not columns
    if by_class and all(table.may_describe(file, classes) for file in manifests):
        return partial(_read_folders, path, names, manifests), names
    if any(own.values()) and not manifests:
        return annotated
    if chosen := manifests or (_likeliest(found.texts) if names else []):
        return partial(_read_one, path, columns, names, chosen), chosen
    if len(classes) > 1:
        raise InputError(f"{path}: holds no table for --columns to apply to.")
    return None


def _beside(found: Contents) -> dict[Path, list[Path]]:
    """The tables named after each recording: in its folder, or anywhere if its name is unique."""
    by_name = collections.defaultdict(list)
    for audio in found.audio:
        for key in {audio.stem.lower(), audio.name.lower()}:
            by_name[key].append(audio)
    near, far = collections.defaultdict(list), collections.defaultdict(list)
    for file in found.texts:
        fitting = by_name.get(file.stem.lower()) or by_name.get(table.subject(file).lower(), [])
        for audio in fitting:
            if audio.parent == file.parent:
                near[audio].append(file)
            elif len(fitting) == 1:
                far[audio].append(file)
    return {audio: near[audio] or far[audio] for audio in found.audio}


def _best(own: Sequence[Path], timed: Collection[Path]) -> list[Path]:
    """Of a recording's tables, those with times; and of these, the text files if there are any."""
    chosen = [f for f in own if f in timed] or [f for f in own if f.suffix.lower() != ".json"]
    return [file for file in chosen if file.suffix.lower() == ".txt"] or chosen


def _likeliest(texts: Sequence[Path]) -> list[Path]:
    """The largest file that looks like a table, if any. Reading it says what it lacks."""

    def is_like(file: Path) -> bool:
        try:
            return file.suffix.lower() != ".txt" or "\t" in tables.read_text(file)[:1000]
        except InputError:
            return False

    like = [file for file in texts if is_like(file)]
    return sorted(like, key=lambda f: (f.suffix.lower() in SURELY_TABLES, f.stat().st_size))[-1:]


def _read_one(
    path: Path, columns: Columns, names: dict[Path, str], manifests: Sequence[Path]
) -> reading.Listing:
    if len(manifests) > 1:
        listed = ", ".join(file.name for file in manifests[: rows.MAX_NAMED])
        raise InputError(f"{path}: holds several manifests ({listed}). Name one, or join them.")
    listing = table.read_manifest(manifests[0], columns, names)
    differing = table.disagreements(manifests[0], columns, names)
    return _warned(listing, [f"{each} The table's labels are used." for each in differing])


def _read_folders(path: Path, names: dict[Path, str], beside: Sequence[Path]) -> reading.Listing:
    labelled, stray = [], []
    for file, name in names.items():
        split, folders = rows.folders(name)
        if len(folders) > 1:
            raise InputError(
                f"{path}: which folder of {name} is its class? Keep each class's audio directly "
                "in its folder, or write a manifest: a table with the columns file, label, patient."
            )
        if folders:
            labelled.append(Labelled(str(file), name, file, folders[0], split=split))
        else:
            stray.append(name)
    gaps = rows.named("Recordings left out, being in no class's folder", stray)
    (classes,) = rows.named(
        "Folder names are taken as the classes", {str(r.label) for r in labelled}
    )
    advice = "If they are people, dates or places, write a manifest instead."
    differing = [each for file in beside for each in table.disagreements(file, {}, names)]
    differing = [f"{each} The folders are used." for each in differing]
    return rows.listing(path, labelled, gaps, [f"{classes} {advice}", *differing])
