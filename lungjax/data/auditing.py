"""Audits whatever a folder, a zip or a manifest holds."""

from pathlib import Path

from lungjax.data.audit import Audit
from lungjax.data.audit import audit as audit_corpus
from lungjax.data.corpora import find_corpora, local_data, open_corpus
from lungjax.io.storage.cache import cache_dir
from lungjax.io.tables.columns import Columns
from lungjax.settings import require


def audit(data: str | Path, *, columns: Columns | str = "") -> list[Audit]:
    """Counts each corpus, and finds missing audio, duplicates and patients shared by splits.

    Args:
        data: A folder or zip of corpora or of your own recordings, or a manifest.
        columns: Your heading for a column that is not recognised, as in `{"label": "Doctor"}`.

    Returns:
        The findings on each corpus. Your own recordings are the corpus `manifest`.

    >>> import tempfile, lungjax
    >>> from pathlib import Path
    >>> from tfds_builders.demo import write_demo
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [found] = lungjax.audit(write_demo(Path(folder), patients=4, corpora=["manifest"]))
    >>> found.corpus, found.complete, found.total.annotated.patients
    ('manifest', True, 4)
    """
    cache = cache_dir()
    require(data, "--data is empty. Give a folder, zip or manifest.")
    require(
        data != "download",
        "--data=download needs a config to say which corpus: use it with `lungjax train`. "
        f"To audit, give a path; downloads are kept in {cache / 'downloads'}.",
    )
    with local_data(data) as path:
        names = find_corpora(path, cache)
        return [audit_corpus(open_corpus(name, path, cache, columns)) for name in names]
