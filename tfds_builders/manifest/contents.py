"""Every file in a user's folder or zip, so that none is passed over in silence."""

import collections
import dataclasses
import itertools
import os
from collections.abc import Collection, Sequence
from pathlib import Path

from lungjax.io import not_data
from lungjax.io.audio import sound
from lungjax.io.errors import InputError
from lungjax.io.storage import files
from lungjax.io.tables import table_files
from tfds_builders import reading
from tfds_builders.manifest import rows

OTHER_WORKBOOKS = (".xls", ".xlsm", ".xlsb", ".ods", ".numbers")
SURELY_TABLES = (".csv", ".tsv", ".xlsx", ".textgrid", ".eaf")
OURS = (
    "Outputs of lungjax, which are not labels (to use a table, give it as --data; to use a label "
    "track, check it and rename it to NAME.txt)"
)


@dataclasses.dataclass(frozen=True)
class Contents:
    """A folder's files. A zip counts as a folder.

    Attributes:
        audio: The recordings, each with its path from the deepest folder that holds them all.
        texts: The files that may be tables.
        everything: These and all other files, each with the path that the user knows it by.
        ours: The files that lungjax wrote. They are not among `texts`.
    """

    audio: dict[Path, str]
    texts: Sequence[Path]
    everything: dict[Path, str]
    ours: Collection[Path]

    def unread(self, listing: reading.Listing, used: Collection[Path]) -> list[str]:
        """Warnings that name the files which are neither the listing's audio nor `used`."""
        opened = {os.path.realpath(file) for entry in listing.entries for file in entry.audio}
        kinds = collections.defaultdict(list)
        for file in self.everything.keys() - used:
            kind = "Files that are not read"
            if file in self.audio:
                kind = "Audio files that are not read, having no label"
            elif file in self.ours:
                kind = OURS
            elif not file.exists():
                kind = "Links that lead nowhere"
            elif file.suffix.lower() in (*SURELY_TABLES, *OTHER_WORKBOOKS):
                kind = "Tables that are not read (to read one, give it as --data)"
            if os.path.realpath(file) not in opened:
                kinds[kind].append(self.everything[file])
        return [warning for kind in sorted(kinds) for warning in rows.named(kind, kinds[kind])]


def scan(path: Path, cache: Path) -> Contents:
    """Loose audio wins over that in zips, which are then taken for the download it came in."""
    unzipped = cache / files.UNZIPPED
    found = files.find(path, cache, lambda name: name != reading.DEMO_MARKER, broken_links=True)
    parts = {
        file: file.relative_to(unzipped).parts[1:] if file.is_relative_to(unzipped) else file.parts
        for file in found
    }
    there = [file for file in found if file.exists()]
    audio = set(filter(sound.is_audio, there))
    loose = [file for file in there if not file.is_relative_to(unzipped)]
    kept = loose if audio.intersection(loose) else there
    copies, spare = {file.name for file in kept}, set(there) - set(kept)
    texts = [f for f in kept if f.suffix.lower() in table_files.SUFFIXES and f not in audio]
    ours = not_data.outputs_among(texts)
    left_out = ours | not_data.superseded(set(texts) - ours)
    return Contents(
        audio=_names({file: parts[file] for file in kept if file in audio}),
        texts=[file for file in texts if file not in left_out],
        ours=ours,
        everything={
            file: "/".join(parts[file][0 if file.is_relative_to(unzipped) else len(path.parts) :])
            for file in found
            if not (file in spare and file.name in copies)
        },
    )


def _names(parts: dict[Path, tuple[str, ...]]) -> dict[Path, str]:
    levels = zip(*(own[:-1] for own in parts.values()), strict=False)
    shared = len(list(itertools.takewhile(lambda level: len(set(level)) == 1, levels)))
    names = {file: "/".join(own[shared:]) for file, own in parts.items()}
    for name, count in collections.Counter(names.values()).most_common(1):
        if count > 1:
            raise InputError(f"{count} zips of one name hold {name}. Unzip them first.")
    return names
