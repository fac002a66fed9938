import csv
import gc
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import lungjax
from lungjax import cli


@pytest.fixture
def piped(monkeypatch):
    """Runs a command whose output has an encoding, and gives the bytes."""
    monkeypatch.setattr(cli, "tune_process", lambda: None)

    def run(encoding, *arguments):
        out, errors = (io.TextIOWrapper(io.BytesIO(), encoding) for _ in range(2))
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", out)
            patch.setattr(sys, "stderr", errors)
            assert cli.main(list(map(str, arguments))) == 0
        out.flush()
        return out.buffer.getvalue()

    return run


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_survives_any_encoding(piped, encoding, tiny_run, tmp_path, write):
    for seed, name in enumerate(["正常/肺.wav", "喘鸣/音.wav"]):
        write(tmp_path / name, seed=seed)
    predict = "predict", tmp_path, f"--model={tiny_run}"
    assert b"\\u80ba.wav" in piped(encoding, *predict)
    assert "肺.wav" in piped(encoding, *predict, "--format=csv").decode()
    assert b"\\u6b63" in piped(encoding, "audit", f"--data={tmp_path}")
    assert b"-----" in piped(encoding, "report", tiny_run)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_any_file_can_be_found_again_by_its_name(command, tiny_run, tmp_path, write):
    names = ["a\rb.wav", os.fsdecode(b"caf\xe9.wav"), "肺.wav"]
    files, out = [write(tmp_path / "in" / name) for name in names], tmp_path / "out.csv"
    assert command("predict", *files, f"--model={tiny_run}", f"--out={out}")[0] == 0
    with out.open(encoding="utf-8", errors="surrogateescape", newline="") as file:
        assert [Path(row["file"]) for row in csv.DictReader(file)] == files
    assert "a\\rb.wav" in command("predict", files[0], f"--model={tiny_run}")[1]


@pytest.mark.parametrize(("suffix", "start"), [("csv", "file,"), ("JSON", "["), ("txt", "file ")])
def test_the_suffix_picks_the_format(command, tiny_run, tmp_path, write, suffix, start):
    out = tmp_path / f"out.{suffix}"
    command("predict", write(tmp_path / "a.wav"), f"--model={tiny_run}", f"--out={out}")
    assert out.read_text(encoding="utf-8").startswith(start)


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("seconds", [0, 30])
def test_ctrl_c_in_a_callback_of_the_collector_stops(command, monkeypatch, seconds):
    ended = []

    def predict(*_, **__):
        gc.callbacks.append(lambda *_: (gc.callbacks.pop(), signal.raise_signal(signal.SIGINT)))
        gc.collect(0)
        for _ in range(100 * seconds):
            time.sleep(0.01)
        ended.append(seconds)

    monkeypatch.setattr(lungjax, "predict", predict)
    assert command("predict", "a.wav") == (1, "", "lungjax: Interrupted.\n")
    assert 30 not in ended


@pytest.mark.slow
def test_a_checkpoint_that_cannot_be_written_gets_one_message(
    tiny_run, tiny_config, small_corpora, tmp_path
):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"
    program = f"{limit}; import sys, lungjax.cli; sys.exit(lungjax.cli.main())"
    words = f"--config={tiny_config}", f"--data={small_corpora}", f"--workdir={tmp_path}"
    own = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    done = subprocess.run(
        [sys.executable, "-c", program, *words], capture_output=True, text=True, env=own
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "cannot write a checkpoint (File too large)" in done.stderr.splitlines()[-1]
