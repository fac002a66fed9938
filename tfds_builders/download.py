"""Downloads a corpus from its publisher into the cache, once."""

import dataclasses
import sys
from pathlib import Path

from lungjax.io.errors import InputError, unknown
from lungjax.io.storage import download_file, files
from lungjax.io.storage.download_file import Remote
from tfds_builders import icbhi, reading, registry


@dataclasses.dataclass(frozen=True)
class Source:
    """Where a corpus is published, and on what terms. Its zip holds at least `recordings`.

    Attributes:
        notice: What a user should know before the download begins.
    """

    terms: str
    recordings: int
    remotes: tuple[Remote, ...]
    notice: str = ""


SOURCES = {
    "icbhi": Source(
        "Free for research.",
        920,
        (
            Remote(
                icbhi.SPLIT_FILE,
                f"{icbhi.MIRROR}/{icbhi.SPLIT_FILE}",
                "sha256:e774311185c42bb0242e3bc0fc4a06ee192b6a180ba668ddefbfdbd1e267bfbe",
            ),
            Remote(
                "ICBHI_Challenge_diagnosis.txt",
                f"{icbhi.MIRROR}/ICBHI_Challenge_diagnosis.txt",
                "sha256:8ac8ddc26d28e12465008d80e6bea9925350cd2e09dcd7e110219e1f4cfad8f1",
            ),
            Remote(
                "ICBHI_final_database.zip",
                "https://dataverse.harvard.edu/api/access/datafile/7127117",
                "md5:f6a5d0ea40bbcd25e17754f9d5ddae48",
                size=1_978_998_275,
            ),
        ),
    ),
    "sprsound": Source(
        "See its LICENSE: third parties report CC BY 4.0, and a 2023 copy carries GPL-3.0.",
        2683,
        (
            Remote(
                "SPRSound.zip",
                "https://github.com/SJTU-YONGFU-RESEARCH-GRP/SPRSound/archive/"
                "174500e401f4ebf54061414c2fe082c7dccfb9d2.zip",
            ),
        ),
        "It is reported to take several GB, and GitHub cannot resume it. For less, get only the "
        "folder BioCAS2022 and give it as --data.",
    ),
    "kauh": Source(
        "Reported as CC BY 4.0.",
        336,
        (
            Remote(
                "KAUH.zip",
                "https://data.mendeley.com/public-files/datasets/jwyy9np4gv/files/"
                "99d7bd63-eb5d-4000-9c2a-a8dd31168cbc/file_downloaded",
            ),
        ),
    ),
}


def download(name: str, cache: Path) -> Path:
    """A folder in `cache` that `open_corpus` reads. Terms and progress are shown on stderr.

    A download that was broken off resumes where its server can. A finished one is kept.
    """
    if name in registry.names() and name not in SOURCES:
        raise InputError(f"The {name} corpus cannot be downloaded. Give --data=PATH.")
    if name not in SOURCES:
        raise unknown("corpus", name, SOURCES)
    cache = Path(cache).absolute()
    folder = cache / "downloads" / name
    if folder.exists():
        return folder
    source, reader = SOURCES[name], registry.READERS[name]
    parts = folder.with_name(f".{name}.parts")  # Unlike the draft, it outlives a failure.
    print(
        f"Downloading {reader.title} ({reader.homepage}) into {folder}. {source.notice}".rstrip()
        + f"\nTerms: {source.terms}\nCite: {reader.citation}",
        file=sys.stderr,
    )

    def count(path: Path) -> None:
        if path.suffix == ".zip":
            own = registry.own_files(name, path, cache)
            found = len({file.stem.lower() for file in own if reading.is_audio(file)})
            if found < source.recordings:
                raise InputError(f"it holds {found} of {source.recordings} recordings")

    def fill(draft: Path) -> None:
        parts.mkdir(exist_ok=True)
        for remote in source.remotes:
            try:
                download_file.fetch(remote, parts / remote.name, count)
            except download_file.FetchError as error:
                raise InputError(
                    f"{remote.url}: cannot be downloaded: {error}. Run the command again, or get "
                    f"{reader.title} from {reader.homepage} and give --data=PATH."
                ) from error
        draft.rmdir()
        parts.rename(draft)

    return files.make_once(folder, fill)
