import asyncio
import csv
import gc
import json
import shutil
import signal
import time

import jax
import numpy as np
import pytest
import soundfile

import lungjax
from lungjax import InputError
from lungjax.models import MODELS
from lungjax.training import checkpoints, stages
from lungjax.training.stopping import DivergedError


def weights(run):
    return (run / "model" / "weights.safetensors").read_bytes()


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_what_a_run_leaves(tiny_run, command):
    metrics = json.loads((tiny_run / "metrics.json").read_text())
    assert (metrics["synthetic"], metrics["complete"], metrics["protocol"]) == (
        True,
        True,
        "official",
    )
    assert [result["task"] for result in metrics["results"]] == ["icbhi/1-1", "icbhi/1-2"]
    assert list(tiny_run.glob("tensorboard/main/events.*"))
    _, out, _ = command("score", "--task=icbhi/1-1", tiny_run / "predictions.csv", "--format=json")
    for scored, stored in zip(json.loads(out)["results"], metrics["results"], strict=True):
        assert scored.items() <= stored.items()


def test_evaluate_repeats_the_runs_test(tiny_run, small_corpora, tmp_path):
    moved = shutil.copytree(tiny_run / "model", tmp_path / "moved")
    lungjax.evaluate(moved, small_corpora, tmp_path / "again")
    for name in ("metrics.json", "predictions.csv"):
        assert (tmp_path / "again" / name).read_text() == (tiny_run / name).read_text()
    with pytest.raises(InputError, match="already holds"):
        lungjax.evaluate(moved, small_corpora, tiny_run)


def test_predict_on_a_cut_cycle_gives_what_evaluation_gave(tiny_run, small_corpora, tmp_path):
    model = lungjax.load(tiny_run)
    for row in list(csv.DictReader((tiny_run / "predictions.csv").read_text().splitlines()))[::5]:
        samples, rate = soundfile.read(next(small_corpora.rglob(f"{row['recording']}.wav")))
        clip = samples[round(float(row["start"]) * rate) : round(float(row["end"]) * rate)]
        soundfile.write(tmp_path / "clip.wav", clip, rate, "FLOAT")
        stored = {name: float(row[f"p_{name}"]) for name in model.task.classes}
        for answer in (model.predict(tmp_path / "clip.wav"), model.predict(clip, sample_rate=rate)):
            assert answer.probabilities == pytest.approx(stored, abs=1e-4)


def test_test_labels_do_not_reach_the_model(tiny_run, tiny_config, small_corpora, tmp_path):
    folder = shutil.copytree(small_corpora, tmp_path / "corpora")
    rng = np.random.default_rng(0)
    for line in next(folder.rglob("*train_test.txt")).read_text().splitlines():
        name, side = line.split()
        if side == "test":
            file = next(folder.rglob(f"{name}.txt"))
            times = (row.split()[:2] for row in file.read_text().splitlines())
            file.write_text(
                "".join(f"{a}\t{b}\t{rng.integers(2)}\t{rng.integers(2)}\n" for a, b in times)
            )
    lungjax.train(tiny_config, tmp_path / "run", folder)
    for name, same in (
        ("model/weights.safetensors", 1),
        ("model/model.json", 1),
        ("metrics.json", 0),
    ):
        assert ((tmp_path / "run" / name).read_bytes() == (tiny_run / name).read_bytes()) == same


@pytest.mark.slow
def test_a_run_that_is_stopped_and_killed_ends_as_an_unbroken_one(
    spawn, tiny_config, small_corpora, tmp_path
):
    def start(name):
        settings = ("--config.steps=150", "--config.validations=3", "--config.checkpoint_every=30")
        places = (f"--data={small_corpora}", f"--workdir={tmp_path / name}")
        return spawn(f"--config={tiny_config}", *settings, *places)

    def until(process, text):
        assert any(text in line for line in process.stderr)

    assert start("whole").wait() == 0
    process = start("broken")
    until(process, "step 50/")
    process.send_signal(signal.SIGTERM)
    until(process, "Stopped after step")
    assert process.wait() == 1

    process = start("broken")
    until(process, "resuming")
    while not list(tmp_path.glob("broken/checkpoints/main/*tmp*")):  # It is killed while saving.
        assert process.poll() is None
        time.sleep(0.001)
    process.kill()
    process.wait()
    assert not (tmp_path / "broken" / "model").exists()

    assert start("broken").wait() == 0
    assert weights(tmp_path / "broken") == weights(tmp_path / "whole")
    assert len({(tmp_path / n / "metrics.json").read_text() for n in ("whole", "broken")}) == 1


def test_another_runs_workdir_is_left_alone(tiny_run, tiny_config, small_corpora, tmp_path):
    before = snapshot(tiny_run)
    with pytest.raises(InputError, match=r"config\.seed: 0 there, 1 here"):
        lungjax.train(tiny_config, tiny_run, small_corpora, overrides={"seed": 1})
    fewer = shutil.copytree(small_corpora / "icbhi", tmp_path / "fewer")
    min(fewer.rglob("*.wav")).unlink()
    with pytest.raises(InputError, match=r"fingerprints\.data"):
        lungjax.train(tiny_config, tiny_run, fewer)
    assert snapshot(tiny_run) == before
    (tmp_path / "model").mkdir()
    with pytest.raises(InputError, match="already holds model"):
        lungjax.train(tiny_config, tmp_path, small_corpora)


def test_a_loss_that_is_not_finite_stops_the_run(tiny_config, small_corpora, tmp_path, monkeypatch):
    def poisoned(*arguments):
        def step(state, context, batch, number):
            patches = batch.patches * jax.numpy.where(number == 22, np.nan, 1)
            return real(*arguments)(state, context, batch.replace(patches=patches), number)

        return step

    real = stages.make_step
    monkeypatch.setattr(stages, "make_step", poisoned)
    with pytest.raises(DivergedError, match="at step 23"):
        lungjax.train(tiny_config, tmp_path, small_corpora)
    assert [folder.name for folder in tmp_path.glob("checkpoints/main/*")] == ["20"]


@pytest.mark.parametrize(
    "fault",
    [
        ValueError("RESOURCE_EXHAUSTED: No space left on device"),
        OSError(28, "No space left on device"),
    ],
    ids=["in the arrays", "in their metadata"],
)
def test_a_full_disk_keeps_the_last_checkpoint(
    fault, command, tiny_run, tiny_config, small_corpora, tmp_path, monkeypatch
):
    def save(manager, step, **arguments):
        if step == 30:
            raise fault
        return real(manager, step, **arguments)

    real, line = (
        checkpoints.ocp.CheckpointManager.save,
        (f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={tmp_path}"),
    )
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints.ocp.CheckpointManager, "save", save)
        code, _, error = command(*line)
    assert code == 1 and "cannot write a checkpoint" in error and "No space left" in error
    assert "resuming at step 20" in command(*line)[2]
    assert weights(tmp_path) == weights(tiny_run)


def test_arrays_that_fail_after_the_first_print_no_traceback(
    command, tiny_config, small_corpora, tmp_path, monkeypatch, caplog
):
    async def write():
        raise ValueError("RESOURCE_EXHAUSTED: No space left on device")

    async def write_two():
        first, _unheard = asyncio.create_task(write()), asyncio.create_task(write())
        await first

    monkeypatch.setattr(
        checkpoints.ocp.CheckpointManager, "save", lambda *_, **__: asyncio.run(write_two())
    )
    line = f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={tmp_path}"
    assert "cannot write a checkpoint" in command(*line)[2]
    gc.collect()
    assert "never retrieved" not in caplog.text


def test_folds_are_reported_apart_and_pooled(tiny_config, small_corpora, tmp_path):
    overrides = {
        "split.protocol": "random_kfold",
        "split.folds": 2,
        "model": {"name": "mlp", "width": 0.1},
    }
    metrics = lungjax.train(tiny_config, tmp_path, small_corpora, overrides=overrides)
    pooled, *folds = (r for r in metrics["results"] if r["task"] == "icbhi/1-1")
    assert [fold["split"] for fold in folds] == ["fold_0", "fold_1"]
    assert np.sum([fold["confusion"] for fold in folds], axis=0).tolist() == pooled["confusion"]
    assert all(result["patients_overlap"] for result in metrics["results"])
    assert any("Patients overlap" in warning for warning in metrics["warnings"])
    assert lungjax.evaluate(tmp_path, small_corpora)["results"] == metrics["results"]


def test_missing_pretrained_weights_leave_the_workdir_free(
    tiny_config, small_corpora, tmp_path, monkeypatch
):
    class Pretrained(MODELS["mlp"]):
        def starting_from(self, variables):
            raise InputError("There are no such weights.")

    monkeypatch.setitem(MODELS, "pretrained", Pretrained)
    overrides = {"teacher": lungjax.stage(model=dict(name="mlp")), "model": {"name": "pretrained"}}
    with pytest.raises(InputError, match="no such weights"):
        lungjax.train(tiny_config, tmp_path / "run", small_corpora, overrides=overrides)
    assert not (tmp_path / "run").exists()
