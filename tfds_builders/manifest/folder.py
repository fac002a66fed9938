"""What a user's folder holds: a manifest, annotation files, or a folder of audio per class."""

import collections
import contextlib
import dataclasses
import os
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path

from lungjax.io import not_data
from lungjax.io.audio import other_formats
from lungjax.io.errors import InputError
from lungjax.io.storage import run_files
from lungjax.io.tables import layouts, parquet_tables, table_files
from lungjax.io.tables.columns import Columns
from tfds_builders import reading
from tfds_builders.manifest import contents, rows, table, units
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
_Form = tuple[units.Read, Collection[Path]]


def is_table(path: Path) -> bool:
    """Whether `path` names a manifest itself."""
    return path.suffix.lower() in (*table_files.SUFFIXES, *OTHER_WORKBOOKS) and os.path.isfile(path)  # noqa: PTH113


def find(path: Path, cache: Path, columns: Columns = {}) -> _Read | None:
    """The function that reads what `path` holds; None if it holds none of the forms.

    Audio with any table counts as a manifest, since `columns` may yet make sense of the table.
    """
    if is_table(path):
        if path.suffix.lower() in OTHER_WORKBOOKS:
            raise InputError(f"{path}: save it as xlsx or CSV.")
        return partial(units.with_advice, partial(_read_named, path), columns)
    found = contents.scan(path, cache)
    shards = [file for file in found.texts if parquet_tables.has_audio(file)]
    others = "" if found.audio or shards else other_formats.first_advice(sorted(found.everything))
    form: _Form | None
    if shards and not found.audio:
        form = partial(_read_tables, path, {}, shards), shards
    else:
        texts = [file for file in found.texts if file not in shards]
        form = _form(path, columns, dataclasses.replace(found, texts=texts))
    if not form:
        if others:
            raise InputError(others)
        if found.ours and found.audio:
            (ours,) = rows.named(contents.OURS, [found.everything[file] for file in found.ours])
            raise InputError(f"{path}: holds no labels. {ours}")
        return None

    def read() -> reading.Listing:
        try:
            listing = units.with_advice(form[0], columns)
        except InputError as error:
            raise InputError(f"{error}\n{others}".rstrip()) from error.__cause__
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


def _form(path: Path, columns: Columns, found: Contents) -> _Form | None:
    """The function that reads a folder, and the files that it accounts for."""
    names, beside = found.audio, _beside(found)
    attached = {file for own in beside.values() for file in own}
    # A lone table may be a manifest that happens to be named like a recording.
    free = [file for file in found.texts if file not in attached or len(attached) == 1]
    ratings = {file: table.rating(file, columns) for file in free}
    best = max(ratings.values(), default=0)
    manifests = [file for file in free if ratings[file] == best > 0]
    if best == layouts.PLAIN:
        return partial(_read_tables, path, names, manifests), manifests

    timed = {file for file in attached if table.has_times(file, columns)}
    own = {audio: _best(beside[audio], timed) for audio in names}
    used = {*names, *(file for chosen in own.values() for file in chosen)}
    annotated = partial(table.read_beside, path, names, own), used
    if timed:
        return annotated

    classes = {rows.folders(name)[1] for name in names.values()} - {()}
    by_class = len(classes) > 1 and not columns
    if by_class and all(table.may_describe(file, classes) for file in manifests):
        return lambda _: _read_folders(path, found, manifests), names
    if any(own.values()) and not manifests:
        return annotated
    if chosen := manifests or (_likeliest(found.texts) if names else []):
        return partial(_read_tables, path, names, chosen), chosen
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
            return file.suffix.lower() != ".txt" or "\t" in table_files.read_text(file)[:1000]
        except InputError:
            return False

    like = [file for file in texts if is_like(file)]
    return sorted(like, key=lambda f: (f.suffix.lower() in SURELY_TABLES, f.stat().st_size))[-1:]


def _read_tables(
    path: Path, names: dict[Path, str], manifests: Sequence[Path], columns: Columns
) -> reading.Listing:
    """Several tables must be parts of one: shards, or one for each folder or for each split."""
    if len(manifests) == 1:
        listing = table.read_manifest(manifests[0], columns, names)
        differing = table.disagreements(manifests[0], columns, names)
        return _warned(listing, [f"{each} The table's labels are used." for each in differing])
    folders, splits = {file.parent for file in manifests}, set(map(table.table_split, manifests))
    apart = not any(folders.intersection(folder.parents) for folder in folders)
    if not (
        all(map(parquet_tables.has_audio, manifests))
        or (apart and len({file.name.lower() for file in manifests}) == 1)
        or len(splits - {""}) == len(manifests)
    ):
        raise InputError(
            f"{path}: holds several manifests ({_listed(manifests)}). Name one, or join them."
        )
    return table.read_parts(path, columns, names, manifests)


def _listed(files: Sequence[Path]) -> str:
    root = os.path.commonpath([file.parent for file in files])
    return ", ".join(file.relative_to(root).as_posix() for file in files[: rows.MAX_NAMED])


def _headerless_lists(found: Contents) -> list[Path]:
    """Where each folder of audio has a table that begins with one of its recordings: the tables."""
    known = {(f.parent, name.lower()) for f in found.audio for name in (f.name, f.stem)}
    lists = []
    for file in found.texts:
        with contextlib.suppress(InputError, IndexError):
            cells = table_files.read_rows(file)[0].cells
            if cells[1:] and (file.parent, cells[0].lower()) in known:
                lists.append(file)
    return lists if {file.parent for file in lists} == {folder for folder, _ in known} else []


def _read_folders(path: Path, found: Contents, beside: Sequence[Path]) -> reading.Listing:
    if lists := _headerless_lists(found):
        raise InputError(
            f"{path}: each folder has a table without a header ({_listed(lists)}). If these hold "
            "the labels, name their columns, as in --columns='file=#1,label=#2'. If the folders "
            "are the classes, move the tables away."
        )
    names, labelled, stray = found.audio, [], []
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
