"""URLs on every command, against an S3 server on loopback."""

import json
from pathlib import Path

import pytest

import lungjax
from lungjax.io.errors import InputError
from lungjax.io.storage import copies
from lungjax.io.storage.urls import locate

LINES = (
    "--config=c_dnn --workdir=URL/run",
    "sweep --config=protocols --workdir=URL",
    "evaluate stethonet --workdir=URL/run",
    "report run --out=URL/table.md",
    "export stethonet --out=URL/model.onnx",
    "predict a.wav --plot=URL/pictures",
    "predict a.wav --out=URL/predictions.csv",
)
READING = (
    "--config=c_dnn --data=URL/icbhi",
    "--config=URL/run/config.json",
    "sweep --config=URL/sweep.json",
    "evaluate URL/run",
    "report URL/run",
    "predict URL/a.wav",
    "score URL/predictions.csv --task=icbhi/1-1",
    "audit --data=URL/icbhi",
)


@pytest.fixture
def refusal(command, tmp_path, monkeypatch):
    """Gives the one message of a command that must exit 2, and leave no local folder."""
    monkeypatch.chdir(tmp_path)
    model = lungjax.load()
    for module in ("inference.saved_model", "export.onnx_file"):
        monkeypatch.setattr(f"lungjax.{module}.load", lambda _: model)

    def run(line, url):
        code, _, error = command(*line.replace("URL", str(url).rstrip("/")).split())
        assert code == 2 and error.count("\n") == 1 and not list(tmp_path.iterdir()), (line, error)
        return error

    return run


def test_unknown_schemes_and_missing_drivers_exit_2(refusal):
    for line in (*LINES, *READING):
        assert "Unknown URL scheme 'gss'. Did you mean gs" in refusal(line, "gss://bucket")
        assert "pip install -e '.[gcs]'" in refusal(line, "gs://bucket")


def test_unwritable_and_missing_buckets_exit_2(refusal, bucket, s3_server):
    assert "no such bucket" in refusal(LINES[0], "s3://absent")
    assert not bucket.fs.exists("absent")
    assert "no such file or folder" in refusal(READING[0], bucket)
    assert "No such file" in refusal(READING[1], bucket)
    assert "no code is run from a URL" in refusal("--config=URL/config.py", bucket)
    assert "no code is run from a URL" in refusal("sweep --config=URL/sweep.py", bucket)
    s3_server.on_write = lambda path: True
    for line in LINES:
        assert "cannot be written (Access Denied)" in refusal(line, bucket)


def test_spellings(tmp_path, bucket):
    folder = tmp_path / "two words"
    for spelling in (folder, folder.as_uri(), Path(folder.as_uri())):
        assert locate(spelling) == folder and isinstance(locate(spelling), Path)
    for spelling in (f"{bucket}a b#1/", Path(f"{bucket}a b#1"), bucket / "a b#1"):
        assert str(locate(spelling)) == f"{bucket}a b#1"
    assert locate("C:/runs") == Path("C:/runs")


def test_a_copy_follows_its_folder(bucket, capsys):
    def content():
        with copies.local_copy(bucket / "data") as copy:
            files = [file for file in copy.rglob("*") if file.is_file()]
            return {file.relative_to(copy).as_posix(): file.read_text() for file in files}

    first = {"a [1].txt": "one", "b/c.txt": "two", "d.txt": "three"}
    for name, text in (first | {"../data2/e.txt": "", "": ""}).items():
        bucket.fs.call_s3("put_object", Bucket=bucket.drive, Key=f"data/{name}", Body=text)
    assert content() == first == content()
    assert capsys.readouterr().err.count("Copying") == 1
    (bucket / "data/b/c.txt").write_text("TWO")
    (bucket / "data/d.txt").unlink()
    assert content() == {"a [1].txt": "one", "b/c.txt": "TWO"}
    assert "Copying 1 file" in capsys.readouterr().err


def test_a_manifest_brings_its_audio_and_errors_name_the_url(bucket, tmp_path, write):
    write(tmp_path / "ward" / "audio" / "a.wav")
    write(tmp_path / "ward" / "labels.csv", "path,label,patient\naudio/a.wav,wheeze,1\n")
    bucket.fs.put(str(tmp_path / "ward"), (bucket / "ward").path, recursive=True)
    [found] = lungjax.audit(f"{bucket}ward/labels.csv")
    assert found.complete and found.total.with_audio.recordings == 1
    (bucket / "other" / "notes.md").write_text("nothing")
    with pytest.raises(InputError, match=f"^{bucket}other: holds no corpus"):
        lungjax.audit(f"{bucket}other")


def test_a_run_that_was_copied_to_a_bucket(bucket, tiny_run, command, tmp_path, write):
    run = bucket / "runs" / "run"
    tables = "predictions.csv", "validation_predictions.csv"
    for name in ("config.json", "metrics.json", "history.json", *tables, "model"):
        bucket.fs.put(str(tiny_run / name), (run / name).path, recursive=True)
    assert command("report", bucket / "runs", f"--out={bucket}table.md")[0] == 0
    assert (bucket / "table.md").read_text() == lungjax.report(tiny_run, tmp_path / "table.md")
    here, there = (lungjax.score(each / "predictions.csv", "icbhi/1-1") for each in (tiny_run, run))
    assert here == there

    (bucket / "sounds" / "a.wav").write_bytes(write(tmp_path / "a.wav").read_bytes())
    (bucket / "sounds" / "bad.wav").write_bytes(b"")
    (out := bucket / "sounds" / "notes.json").write_text("mine")
    line = "predict", bucket / "sounds", f"--model={run}", "--format=json", f"--out={out}"
    code, _, error = command(*line)
    assert code == 2 and f"lungjax: {bucket}sounds/bad.wav" in error
    assert (bucket / "sounds" / "notes.old-1.json").read_text() == "mine"
    assert f'"{bucket}sounds/a.wav"' in out.read_text()
    [local] = lungjax.predict(tmp_path / "a.wav", tiny_run)
    [remote] = lungjax.predict(bucket / "sounds" / "a.wav", run)
    assert remote.probabilities == local.probabilities and json.loads(out.read_text())
    with pytest.raises(InputError, match="one of the inputs"):
        lungjax.predict(tmp_path / "a.wav", run, out=run / "model" / "model.json")


def test_a_log_grows(bucket):
    for line in ("first\n", "second\n"):
        with copies.appending(bucket / "log.txt") as log, log.open("a") as file:
            file.write(line)
    assert (bucket / "log.txt").read_text() == "first\nsecond\n"
