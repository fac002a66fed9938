"""Scores anyone's predictions, and makes of them a system that reports can compare."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from lungjax.evaluation.prediction_files import score_by_own_labels
from lungjax.io.storage.urls import locate
from lungjax.io.tables.columns import Columns
from lungjax.settings import Settings, require
from lungjax.tasks import get_task

if TYPE_CHECKING:
    from ml_collections import ConfigDict


def score(
    predictions: str | Path | Sequence[str | Path],
    task: str = "",
    *,
    normal: str = "",
    columns: Columns | str = "",
    config: "ConfigDict | str | Path | None" = None,
    data: str | Path | None = None,
    size: str | None = None,
    overrides: Mapping[str, object] = {},
    workdir: str | Path | None = None,
    ensemble: bool = False,
) -> Settings:
    """Scores predictions by a task's formulas.

    With `config`, a table has the column `item` from `lungjax.splits`, and `predicted` or a
    column `p_CLASS` of probabilities for each class. Labels come from the corpus. A table with a
    missing, repeated or training item is refused.

    Without it, one table is scored by its own column `label`, and nothing checks its items. A
    `patient` column then gives intervals, and a `split` column a result for each of its values.

    Args:
        predictions: CSV, TSV, xlsx or JSON files, or runs: one for each seed. Classes are given
            by their names, or by their numbers from 0.
        task: A name from `lungjax list`; `manifest` for classes of your own. With `config`, it
            chooses among that config's tasks.
        normal: For the task `manifest`, the normal class, where its name does not give it away.
        columns: Your heading for a column that is not recognised, as in `{"label": "Doctor"}`.
        config: With `data`, `size` and `overrides`, as for `train`: it gives the task and the
            split. For runs, it is by default the first one's.
        workdir: A new folder for the results. `report` and `compare` take it like a run's.
        ensemble: Whether to average the probabilities, and score that as one seed.

    Returns:
        `results` and `warnings`, as in a run's `metrics.json`. For several seeds, `results` are
        means, each with an `interval_with_seeds`, and `runs` has each seed's own metrics.

    >>> import pathlib, tempfile, lungjax
    >>> rows = ["y_true,y_pred", "normal,normal", "wheeze,wheeze", "both,normal"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "predictions.csv")
    ...     _ = path.write_text("\\n".join(rows))
    ...     result = lungjax.score(path, "icbhi/1-1")["results"][0]
    >>> result["sensitivity"], result["specificity"], result["score"]
    (50.0, 100.0, 75.0)
    """
    several = isinstance(predictions, list | tuple)
    paths = [locate(each) for each in (predictions if several else [predictions])]  # type: ignore
    require(paths, "Give a table of predictions.")
    if config is None and (paths[0] / "config.json").is_file():
        config = paths[0] / "config.json"
    if config is None:
        more = len(paths) > 1 or data or size or overrides or workdir or ensemble
        require(not more, "Add --config, which says what the test set is. See `lungjax splits`.")
        require(task, "Give --config and --data, or --task for a table that has its own labels.")
        return score_by_own_labels(paths[0], get_task(task), normal, columns)

    from lungjax.runs.outside import score_against_corpus  # It starts JAX.

    with tempfile.TemporaryDirectory() as scratch:
        overrides = {"normal": normal, **overrides} if normal else overrides
        folder = locate(workdir or scratch)
        arguments = config, data, size, overrides, task, columns
        found = score_against_corpus(paths, folder, *arguments, ensemble, pages=bool(workdir))
    return found | ({"workdir": str(workdir)} if workdir else {})
