"""The comparison of finished runs and sweeps."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from lungjax.io import outputs, run_files
from lungjax.io.urls import locate
from lungjax.reporting.formats import render
from lungjax.reporting.studies import read_studies


def report(
    paths: str | Path | Sequence[str | Path], out: str | Path | None = None, *, baseline: str = ""
) -> str:
    """Compares runs and sweeps: means over seeds, and paired differences with their intervals.

    Args:
        paths: Runs, sweeps, result files, or folders of them.
        out: A `.html`, `.md`, `.csv` or `.tex` file to write, or `.json` for a result file.
        baseline: The system that differences are taken from. By default, each table's first.

    Returns:
        The text of `out`. Without `out`, tables in plain text.

    Example:
        >>> run = lungjax.train("svm", "runs/svm", overrides={"steps": 20, "model.features": 64})
        >>> "Score" in lungjax.report("runs/svm")
        True
        >>> latex = lungjax.report(["runs/svm"], "table.tex")
    """
    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    if out is None:
        return render(read_studies(paths), None, baseline)
    file = locate(out)
    purpose = outputs.RUN if _is_page_of_sweep(file, paths) else "report"
    outputs.check([file], purpose, inputs=paths)
    text = render(read_studies(paths), file, baseline)
    outputs.write(file, text, purpose)
    return text


def _is_page_of_sweep(file: Path, paths: Sequence[str | Path]) -> bool:
    """A sweep's own page is its report, so that report may be written again."""
    folders = {str(each.resolve()).rstrip("/") for each in (file.parent, *map(locate, paths))}
    is_page = file.name == "report.html" and "sweep.json" in run_files.reserved(file.parent)
    return is_page and len(folders) == 1
