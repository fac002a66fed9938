"""A run at a URL survives the loss of its machine."""

import itertools
import shutil
import uuid

import pytest

import lungjax
from lungjax.io.storage import copies
from lungjax.io.storage.urls import locate
from lungjax.runs.bucket import TakenOverError, working_copy

FILES = ("_CHECKPOINT_METADATA", "arrays/manifest.ocdbt", "arrays/d/1", "history/metadata")
OLD = {f"checkpoints/main/1/{name}" for name in FILES}
NEW = {f"checkpoints/main/2/{name}" for name in FILES}
MODEL = {"model/model.json", "model/weights.safetensors"}


def names(folder):
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


def test_a_cut_at_any_write_leaves_whole_checkpoints_and_models(tmp_path, write, monkeypatch):
    def cut(work):
        def maybe(*arguments):
            if next(writes) >= limit:
                raise ConnectionError
            work(*arguments)

        return maybe

    monkeypatch.setattr(copies, "THREADS", 1)
    folder, seen = tmp_path / "copy", []
    for limit in range(12):  # noqa: B007
        url, writes = locate(f"memory://{uuid.uuid4().hex}/run"), itertools.count()
        for name in (*OLD, "notes.txt"):
            (url / name).write_text(name)
        with working_copy(url, folder) as commit, monkeypatch.context() as patch:
            patch.setattr(copies, "upload", cut(copies.upload))
            patch.setattr(copies, "delete", cut(copies.delete))
            shutil.rmtree(folder / "checkpoints")
            for name in (*NEW, *MODEL, "metrics.json"):
                write(folder / name, name)
            with pytest.raises(ConnectionError):
                commit()
                raise ConnectionError
        with working_copy(url, folder) as commit:
            found = names(folder)
            commit()
        assert found in (OLD, OLD | NEW, OLD | NEW | MODEL, NEW | MODEL)
        assert names(url) - {".owner", "metrics.json"} == found | {"notes.txt"}
        assert found >= MODEL or not (url / "metrics.json").exists()
        seen.append(found)
    assert seen[0] == OLD and seen[-1] == NEW | MODEL


def test_the_newest_process_owns_a_run(bucket, tmp_path, write):
    with (
        working_copy(bucket, tmp_path / "a") as first,
        working_copy(bucket, tmp_path / "b") as last,
    ):
        for machine in "ab":
            write(tmp_path / machine / "config.json", machine)
        last()
        with pytest.raises(TakenOverError, match="taken this run over"):
            first()
    assert (bucket / "config.json").read_text() == "b"


def test_a_run_resumes_from_its_bucket_alone(
    bucket, s3_server, command, tiny_config, small_corpora, tiny_run, cache
):
    run = bucket / "run"
    line = f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={run}"
    s3_server.on_write = lambda path: "/30/arrays/manifest" in path
    code, _, error = command(*line)
    assert code == 1 and f"{run}/checkpoints/main/30/arrays/manifest.ocdbt: cannot be" in error
    shutil.rmtree(cache / "working")
    s3_server.on_write = lambda path: False
    code, out, error = command(*line)
    assert code == 0 and "resuming at step 20" in error and f"are in {run}" in out
    for name in ("model/weights.safetensors", "predictions.csv"):
        assert (run / name).read_bytes() == (tiny_run / name).read_bytes()
    assert [step.name for step in (run / "checkpoints" / "main").iterdir()] == ["40"]
    assert {each.name for each in run.iterdir()} ^ {each.name for each in tiny_run.iterdir()} == {
        ".lock",
        ".owner",
    }
    metrics = lungjax.evaluate(run, small_corpora, bucket / "again")
    assert (bucket / "again/predictions.csv").read_text() == (run / "predictions.csv").read_text()
    assert metrics["results"] and (bucket / "again/report.html").exists()
    code, _, error = command(*line, "--config.seed=5")
    assert code == 2 and f"{run}: holds another run" in error
