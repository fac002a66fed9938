"""The comparison of finished runs and sweeps."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from lungjax.evaluation.screening import SPECIFICITY
from lungjax.evaluation.studies import read_studies
from lungjax.io import outputs
from lungjax.io.progress import say
from lungjax.io.storage import run_files
from lungjax.io.storage.urls import locate
from lungjax.reporting.formats import FIGURES, render
from lungjax.settings import require


def report(
    paths: str | Path | Sequence[str | Path],
    out: str | Path | None = None,
    *,
    baseline: str = "",
    specificity: float = SPECIFICITY,
) -> str:
    """Compares runs and sweeps: means over seeds, differences with their intervals, and verdicts.

    Args:
        paths: Runs, sweeps, result files, or folders of them.
        out: A `.html`, `.md`, `.csv` or `.tex` file to write; `.json` for a result file; or
            `.pdf`, `.svg` or `.png` for a figure, with one more beside it for each swept field.
        baseline: The system that differences are taken from, by its name or its folder. By
            default, each table's first.
        specificity: In percent. The threshold that gives it on the validation patients is tested.

    Returns:
        The text of `out`. Without `out`, or for a figure, tables in plain text.

    Example:
        >>> run = lungjax.train("svm", "runs/svm", overrides={"steps": 20, "model.features": 64})
        >>> "Score" in lungjax.report("runs/svm")
        True
        >>> latex = lungjax.report(["runs/svm"], "table.tex")
    """
    paths = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    require(1 <= specificity <= 100, "--specificity is in percent, as in --specificity=90.")
    if out is None:
        return render(read_studies(paths, float(specificity)), None, baseline)
    file = locate(out)
    purpose = outputs.RUN if _is_page_of_sweep(file, paths) else "report"
    outputs.check([file], purpose, inputs=paths)
    studies = read_studies(paths, float(specificity))
    text = render(studies, file, baseline)
    if file.suffix.lower() not in FIGURES:
        outputs.write(file, text, purpose)
        return text
    from lungjax.reporting.paper_figures import figure_files

    figures = figure_files(studies, file, baseline)
    outputs.check(figures, purpose, inputs=paths)
    for place, content in figures.items():
        outputs.write(place, content, purpose)
    say(f"Wrote {', '.join(map(str, figures))}.")
    return text


def _is_page_of_sweep(file: Path, paths: Sequence[str | Path]) -> bool:
    """A sweep's own page is its report, so that report may be written again."""
    folders = {str(each.resolve()).rstrip("/") for each in (file.parent, *map(locate, paths))}
    is_page = file.name == "report.html" and "sweep.json" in run_files.reserved(file.parent)
    return is_page and len(folders) == 1
