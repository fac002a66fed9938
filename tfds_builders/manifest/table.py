"""A user's tables: one manifest for many recordings, or an annotation file beside each."""

import dataclasses
import os
import posixpath
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from lungjax.io import not_data
from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.tables import annotations, columns, layouts, parquet_tables, table_files
from lungjax.io.tables.annotation_rows import Annotation
from lungjax.io.tables.annotations import Annotations
from lungjax.io.tables.columns import Columns
from tfds_builders import reading
from tfds_builders.manifest import paths, rows
from tfds_builders.manifest.rows import Labelled

_SPREADSHEETS = (".csv", ".tsv", ".txt", ".xlsx")
_ADDED = re.compile(r"[._ -](labels?|annotations?)$|(\.table\.\d+)?\.selections?(\.table)?$", re.I)


def subject(path: Path) -> str:
    """The recording that an annotation file is named after: `a` for `a.labels.txt`."""
    return _ADDED.sub("", not_data.original(path).stem)


def rating(path: Path, given: Columns) -> int:
    """How surely a file is a manifest: see `layouts.rate`. Faulty rows make no difference."""
    try:
        header = table_files.read(path, lambda cells: layouts.rate(cells, given), rows=False).header
        if header and (rated := layouts.rate(header.cells, given)) >= layouts.COMPLETE:
            return rated if path.suffix.lower() in _SPREADSHEETS else layouts.COMPLETE
        layout = layouts.find(path, given)
    except InputError:
        return 0
    return layouts.COMPLETE * bool(layout and layout.positions.keys() >= {"file", "label"})


def has_times(path: Path, given: Columns) -> bool:
    """Whether a file holds timed annotations, or is in a format that is made for them."""
    if path.suffix.lower() in (".textgrid", ".eaf"):
        return True
    try:
        layout = layouts.find(path, given)
    except InputError:
        return False
    regions = layout and any(layouts.is_json(cell) for row in layout.rows for cell in row.cells)
    return bool(
        layout and ("start" in layout.positions or (regions and "label" in layout.positions))
    )


def may_describe(path: Path, folders: Collection[tuple[str, ...]]) -> bool:
    """Whether a table only goes with a folder per class: whole files, labelled with its names."""
    try:
        found = annotations.read(path).rows
    except InputError:
        return True
    labels = {row.label.casefold() for row in found if row.label}
    named = any(len(parts) == 1 and parts[0].casefold() in labels for parts in folders)
    return named and not any(row.span for row in found)


def disagreements(path: Path, given: Columns, audio: Mapping[Path, str]) -> list[str]:
    """A warning if the folders of `audio` are classes, and a table gives some files other ones."""
    try:
        found = [row for row in annotations.read(path, given).rows if row.label and not row.span]
    except InputError:
        return []
    places = paths.locate([row.file for row in found], path.parent, audio)
    names = {os.path.realpath(file): name for file, name in audio.items()}
    pairs = [
        (name, folders[-1].casefold(), str(row.label).casefold())
        for row in found
        if (name := names.get(os.path.realpath(places[row.file].audio or "")))
        and (folders := rows.folders(name)[1])
    ]
    classes = {"normal", "healthy"} | {label for _, _, label in pairs}
    if not any(folder in classes for _, folder, _ in pairs):
        return []
    return rows.named(
        f"Recordings whose label in {path.name} is not their folder's name",
        {f"{name} is {label}" for name, folder, label in pairs if folder != label},
    )


def read_manifest(
    path: Path, given: Columns, audio: Mapping[Path, str] | None = None
) -> reading.Listing:
    """Reads one table. `audio` is as for `paths.locate`."""
    part = _read_part(path, given, audio)
    implied = [rows.split_of(row.name) for row in part.labelled]
    if len(set(implied) - {""}) < 2:  # One folder called `test` makes no split.
        implied = [table_split(path) * parquet_tables.has_audio(path)] * len(implied)
    labelled, warnings = _with_splits(part.labelled, implied, given)
    return _listing(path, labelled, part.bare, [part.found], [*part.warnings, *warnings])


def read_parts(
    source: Path, given: Columns, names: Mapping[Path, str], manifests: Sequence[Path]
) -> reading.Listing:
    """Reads the tables of several splits or folders as one. They must share no recording."""
    root = Path(os.path.commonpath([path.parent for path in manifests]))
    parts, labelled, implied, owners = [], [], [], dict[str, Path]()
    for path in manifests:
        below = {file: name for file, name in names.items() if file.is_relative_to(path.parent)}
        parts.append(_read_part(path, given, below or names))
        folder = path.parent.relative_to(root).as_posix()
        for row in parts[-1].labelled:
            name = row.name and posixpath.normpath(f"{folder}/{row.name}")
            if row.audio and owners.setdefault(name, path) != path:
                raise InputError(f"{owners[name]} and {path} both list {name}. Name one of them.")
            labelled.append(dataclasses.replace(row, name=name))
            implied.append(table_split(path) or rows.split_of(name))
    labelled, warnings = _with_splits(labelled, implied, given)
    warnings += [warning for part in parts for warning in part.warnings]
    bare = {name for part in parts for name in part.bare}
    return _listing(source, labelled, bare, [part.found for part in parts], warnings)


def table_split(path: Path) -> str:
    """The split that a table is named after, as in `train_labels.csv`, or else its folder is."""
    words = re.split(r"[\W_]", path.stem)
    return rows.split_of("/".join([*words, ""])) or rows.SPLITS.get(path.parent.name.lower(), "")


class _Part(NamedTuple):
    """A table's rows with their audio. `bare` recordings have no label."""

    found: Annotations
    labelled: list[Labelled]
    bare: set[str]
    warnings: list[str]


def _read_part(path: Path, given: Columns, audio: Mapping[Path, str] | None) -> _Part:
    own, folder = subject(path), path.parent
    beside = paths.locate([own], folder, {})[own].audio
    found = annotations.read(path, given, own if beside and beside != path else "")
    if parquet_tables.has_audio(path):
        folder, audio = parquet_tables.unpack(path), {}
    places = paths.locate([row.file for row in (*found.rows, *found.unlabelled)], folder, audio)
    labelled = [_labelled(row, places[row.file]) for row in found.rows]
    bare = {places[row.file].name for row in found.unlabelled} - {row.name for row in labelled}
    moved = [f"{text} as {each.name}" for text, each in places.items() if each.moved]
    warnings = reading.note("Files found under another path", moved)
    no_files = not any(row.audio or row.span for row in labelled)
    if no_files and (theirs := paths.by_patient(places, folder, audio, rows.patient_key)):
        labelled = [
            _labelled(dataclasses.replace(row, patient=row.patient or row.file), place)
            for row in found.rows
            for place in theirs.get(row.file, [places[row.file]])
        ]
        warnings.append("The table has a row for each patient: its label goes to all their files.")
    if found.timelike:
        warnings.append(
            f"Each row is taken as a whole file. If {' and '.join(map(repr, found.timelike))} are "
            "times, name them with --columns='start=HEADING,end=HEADING'."
        )
    return _Part(found, labelled, bare, warnings)


def _with_splits(
    labelled: list[Labelled], implied: Sequence[str], given: Columns
) -> tuple[list[Labelled], list[str]]:
    """The rows with the splits that their paths imply, unless the user states any; and a notice."""
    if "split" in given or any(row.split for row in labelled) or not any(implied):
        return labelled, []
    pairs = zip(labelled, implied, strict=True)
    notice = "The names of folders or tables give the split. --columns=split= turns that off."
    return [dataclasses.replace(row, implied_split=split) for row, split in pairs], [notice]


def read_beside(
    source: Path, names: Mapping[Path, str], own: Mapping[Path, Sequence[Path]], given: Columns
) -> reading.Listing:
    """Reads each recording's `own` annotation files, which must agree."""
    labelled, every, renamed = list[Labelled](), [], []
    for audio, name in names.items():
        if not own[audio]:
            continue
        found = reading.agreed(
            own[audio],
            lambda path, name=name: annotations.read(path, given, name),  # type: ignore[misc]
            lambda read: [(row.span, row.label) for row in read.rows],
        )
        every.append(found)
        places = dict.fromkeys((row.file for row in found.rows), paths.Located(name, audio))
        if len(places) > 1:  # Raven names the table of a sequence of files after the first.
            places = paths.locate(places, own[audio][0].parent, names)
        elif other := next((text for text in places if not paths.is_named(text, audio)), ""):
            renamed.append(f"{own[audio][0].name} names {other}")
        for row in found.rows:
            place = places[row.file]
            place = place._replace(name=names.get(place.audio or source, place.name))
            row = dataclasses.replace(row, split=row.split or rows.folders(place.name)[0])
            labelled.append(_labelled(row, place))
    bare = set(names.values()) - {row.name for row in labelled}
    problem = "Annotation files that go by their own name, but name another recording inside"
    warnings = rows.named(problem, renamed)
    return _listing(source, labelled, bare, every, warnings)


def _labelled(row: Annotation, located: paths.Located) -> Labelled:
    span = row.span
    if span and row.in_samples and located.audio:
        rate = sound.header(located.audio).sample_rate
        span = span[0] / rate, span[1] / rate
    fields = row.label, row.patient, span, row.split, row.fault or located.fault, row.details
    return Labelled(row.place, located.name, located.audio, *fields)


def _listing(
    source: Path,
    labelled: Sequence[Labelled],
    bare: Collection[str],
    every: Sequence[Annotations],
    warnings: Sequence[str],
) -> reading.Listing:
    """Adds all that the files hold and that gives no item: `bare` recordings have no label."""
    unused, sheets, tiers = (
        dict.fromkeys(name for found in every for name in getattr(found, field))
        for field in ("unused", "other_sheets", "tiers")
    )
    points = {row.file for found in every for row in found.points}
    empty = [re.split(r"[/\\]", row.place)[-1] for found in every for row in found.unlabelled]
    void = [re.split(r"[/\\]", place)[-1] for found in every for place in found.void]
    mixed = [
        f"The labels of {len(tiers)} tiers are all taken as classes ({columns.listed(tiers)}). "
        "--columns=tier=NAME takes one."
    ] * (len(tiers) > 1)
    left_out = [
        *reading.note("Recordings whose point labels are left out", points),
        *reading.note("Rows left out for want of a label", empty),
        *reading.note("Rows skipped, having neither a file nor a label", void),
    ]
    gaps = rows.named("Recordings left out for want of labels", bare)
    warnings = [*columns.unused_warning(unused, sheets), *mixed, *left_out, *warnings]
    try:
        return rows.listing(source, labelled, gaps, warnings)
    except InputError as error:  # These may be its cause.
        raise InputError("\n".join([str(error), *mixed, *left_out * (not labelled)])) from None
