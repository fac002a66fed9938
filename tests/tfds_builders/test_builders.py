import pickle
import re
import socket
import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
import tensorflow_datasets as tfds

from lungjax.data.corpora import open_corpus
from lungjax.io.storage import files
from tfds_builders import builders, download


def test_the_documented_call_needs_no_tensorflow_or_network(
    icbhi, tmp_path, monkeypatch, pytestconfig
):
    attempts = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **kwargs: attempts.append(args))
    monkeypatch.setattr(socket.socket, "connect", lambda *args: attempts.append(args))
    monkeypatch.chdir(tmp_path)
    page = (pytestconfig.rootpath / "docs/data.md").read_text()
    (code,) = [c for c in re.findall(r"```python\n(.*?)```", page, re.S) if "data_source" in c]
    scope = {}
    exec(code, scope)
    example = scope["example"]
    assert len(scope["train"]) == 2 and not attempts and "tensorflow" not in sys.modules
    assert [example[key] for key in ("name", "patient", "diagnosis", "device", "sample_rate")] == [
        *(b"102_2b3_Tc_mc_AKGC417L", b"102", b"Healthy", b"AKGC417L", 4000)
    ]
    assert list(example["events"]["label"]) == [b"wheeze", b"both"]
    features = scope["train"].dataset_info.features
    assert [scope["names"][i] for i in example["events"]["label_id"]] == ["wheeze", "both"]
    assert features["diagnosis_id"].int2str(example["diagnosis_id"]) == "Healthy"
    assert list(example["events"]["end"]) == [1.25, 3]
    assert list(scope["train"][1]["events"]["label"]) == [b"crackle"]
    np.testing.assert_array_equal(
        example["audio"], soundfile.read(next(icbhi.rglob("102*.wav")))[0]
    )
    assert len(tfds.data_source("icbhi", split="test", data_dir="tfds", download=False)) == 1


@pytest.mark.parametrize("name", ["icbhi", "sprsound", "kauh", "hf_lung"])
def test_every_corpus_is_registered(name):
    assert tfds.builder_cls(name) is builders.builder_class(name)


def test_the_plain_call_takes_slices_and_needs_no_array_record(tmp_path, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "array_record", None)
    monkeypatch.setattr(tfds.core.constants, "DATA_DIR", str(tmp_path))
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(builders, "_SHARD", 3)
    monkeypatch.setattr(download, "SOURCES", {})
    for patient in range(1, 9):
        label = "Odd" if patient == 8 else "E W"
        write(tmp_path / f"downloads/manual/BP{patient}_N,{label},P,9,F.wav", seed=patient)

    def patients(split):
        source = pickle.loads(pickle.dumps(tfds.data_source("kauh", split=split)))  # As workers do.
        return [int(example["patient"]) for example in source]

    assert patients("unsplit[2:7]") == [3, 4, 5, 6, 7]
    assert patients("unsplit[75%:]+unsplit[:1]") == [7, 8, 1]
    whole = tfds.data_source("kauh")["unsplit"]
    assert [example["label_id"] for example in whole.__getitems__([0, -1])] == [1, -1]
    info = tfds.builder("kauh").info
    assert info.splits["unsplit"].num_examples == 8 and str(info.version) in info.release_notes
    # TFDS reads the same files without our code.
    stored = tfds.builder_from_directory(info.data_dir).as_data_source("unsplit")
    np.testing.assert_array_equal(stored[4]["audio"], whole[4]["audio"])


def test_a_build_holds_only_a_few_recordings(tmp_path, write, monkeypatch):
    monkeypatch.setattr(files, "THREADS", 2)
    first = write(tmp_path / "kauh/BP0_N,N,P,9,F.wav")
    soundfile.write(first, np.zeros(250_000), 4000)  # 1 MB when decoded.
    open_corpus("kauh", first.parent, tmp_path / "cache")
    for patient in range(1, 60):
        first.with_name(f"BP{patient}_N,N,P,9,F.wav").hardlink_to(first)
    tracemalloc.start()
    try:
        assert len(open_corpus("kauh", first.parent, tmp_path / "cache").recordings) == 60
        assert tracemalloc.get_traced_memory()[1] < 25e6
    finally:
        tracemalloc.stop()
