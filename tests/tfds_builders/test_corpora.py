import concurrent.futures
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.io.errors import InputError

FIRST = "101_1b1_Al_sc_Meditron"


def zipped(root, write):
    return Path(shutil.make_archive(root.parent / "download", "zip", root))


def zip_in_a_folder(root, write):
    audio = root / "ICBHI_final_database"
    shutil.make_archive(audio, "zip", audio)
    shutil.rmtree(audio)
    return root


def zip_beside_its_files(root, write):
    return zipped(root, write).parent


def flat_and_in_capitals(root, write):
    for path in list(root.glob("*/*")):
        path.rename(root / path.name.upper())
    return root


def kaggle(root, write):
    nested = root / "archive/Respiratory_Sound_Database/Respiratory_Sound_Database"
    lines = (root / "ICBHI_Challenge_diagnosis.txt").read_text()
    write(nested / "patient_diagnosis.csv", lines.replace("\t", ","))
    (root / "ICBHI_Challenge_diagnosis.txt").unlink()
    (root / "ICBHI_final_database").rename(nested / "audio_and_txt_files")
    return root


def cluttered(root, write):
    for name in (
        ".DS_Store",
        "Thumbs.db",
        "desktop.ini",
        f"._{FIRST}.wav",
        f"__MACOSX/{FIRST}.txt",
    ):
        write(root / name, b"\0\x05\x16\x07")
    return root


def flac_copy(root, write):
    return write(root / f"{FIRST}.flac", seed=0).parent


@pytest.mark.parametrize(
    "change",
    [
        zipped,
        zip_in_a_folder,
        zip_beside_its_files,
        flat_and_in_capitals,
        kaggle,
        cluttered,
        flac_copy,
    ],
)
def test_every_layout_gives_the_same_corpus(icbhi, cache, write, change):
    expected = open_corpus("icbhi", icbhi, cache)
    path = change(icbhi, write)
    assert find_corpora(path, cache) == ["icbhi"]
    found = open_corpus("icbhi", path, cache)
    assert (found.recordings, found.fingerprint) == (expected.recordings, expected.fingerprint)


def test_samples_are_the_files_own_from_any_thread(icbhi, cache):
    corpus = open_corpus("icbhi", icbhi, cache)
    paths = sorted(icbhi.rglob("*.wav")) * 10
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        found = pool.map(corpus.samples, [path.stem for path in paths])
    for path, (samples, rate) in zip(paths, found, strict=True):
        assert (rate, samples.dtype) == (4000, np.float32)
        np.testing.assert_array_equal(samples, soundfile.read(path, dtype="float32")[0])
    assert [recording.duration for recording in corpus.recordings] == [3, 3, 3]
    assert not corpus.complete and not corpus.synthetic
    assert corpus.warnings == ("Found 3 of ICBHI's 920 published recordings.",)


@pytest.mark.parametrize("missing", [1, 3])
def test_missing_audio(icbhi, cache, missing):
    for path in sorted(icbhi.rglob("*.wav"))[:missing]:
        path.unlink()
    corpus = open_corpus("icbhi", icbhi, cache)
    assert [r.has_audio for r in corpus.recordings] == [False] * missing + [True] * (3 - missing)
    assert f"Audio is missing for {missing} of 3 recordings." in corpus.warnings
    with pytest.raises(InputError, match=f"{FIRST} is missing"):
        corpus.samples(FIRST)


def test_edits_are_noticed(icbhi, cache, write):
    audio = icbhi / "ICBHI_final_database" / f"{FIRST}.wav"
    before = open_corpus("icbhi", icbhi, cache)
    write(audio.with_suffix(".txt"), "0\t1\t0\t1")
    relabelled = open_corpus("icbhi", icbhi, cache)
    assert relabelled.recordings[0].events[0].label == "wheeze"
    write(audio, seed=7)
    after = open_corpus("icbhi", icbhi, cache)
    np.testing.assert_array_equal(after.samples(FIRST)[0], soundfile.read(audio)[0])
    assert len({before.fingerprint, relabelled.fingerprint, after.fingerprint}) == 3


def test_corrupt_audio_names_the_file_and_leaves_no_dataset(icbhi, tmp_path, write):
    write(icbhi / "ICBHI_final_database" / f"{FIRST}.wav", "not a sound")
    with pytest.raises(InputError, match=rf"^\S*{FIRST}\.wav: not audio"):
        open_corpus("icbhi", icbhi, tmp_path / "cache")
    assert not [path for path in (tmp_path / "cache/tfds").iterdir() if path.is_dir()]


@pytest.mark.parametrize("pattern", ["metadata.json", "*-test.parquet*"])
def test_a_damaged_cache_is_rebuilt(icbhi, tmp_path, write, pattern):
    samples, _ = open_corpus("icbhi", icbhi, tmp_path / "cache").samples(FIRST)
    write(next((tmp_path / "cache").rglob(pattern)), "damaged")
    assert (open_corpus("icbhi", icbhi, tmp_path / "cache").samples(FIRST)[0] == samples).all()

    # An older cache has no checksums. It opens, and if it is damaged, it says what to delete.
    next((tmp_path / "cache/tfds").glob(".*.checksums")).unlink()
    assert (open_corpus("icbhi", icbhi, tmp_path / "cache").samples(FIRST)[0] == samples).all()
    write(next((tmp_path / "cache").rglob(pattern)), "damaged")
    with pytest.raises(InputError, match="Delete it to rebuild"):
        open_corpus("icbhi", icbhi, tmp_path / "cache").samples(FIRST)


def test_paths_without_a_corpus(icbhi, tmp_path, cache, write):
    notes = write(tmp_path / "other/notes.txt", "Nothing")
    for path, message in [
        (tmp_path / "absent", "absent: no such file or folder"),
        (write(tmp_path / "notes.pdf", "Nothing"), "neither a folder nor a zip"),
        (notes.parent, "holds no corpus"),
    ]:
        with pytest.raises(InputError, match=message):
            find_corpora(path, cache)
    with pytest.raises(InputError, match="holds no KAUH recordings"):
        open_corpus("kauh", icbhi, cache)
    with pytest.raises(InputError, match="Did you mean icbhi"):
        open_corpus("icbh", icbhi, cache)


def test_two_processes_build_once_and_quietly_and_a_third_needs_no_tfds(
    icbhi, tmp_path, pytestconfig
):
    script = (
        "import sys; from lungjax.data.corpora import open_corpus;"
        "corpus = open_corpus('icbhi', *sys.argv[1:]);"
        "heavy = {'tensorflow_datasets', 'tensorflow', 'jax'};"
        "print(corpus.fingerprint, *heavy & set(sys.modules))"
    )

    def run(_=None):
        command = [sys.executable, "-c", script, icbhi, tmp_path / "cache"]
        done = subprocess.run(command, capture_output=True, text=True, cwd=pytestconfig.rootpath)
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout.split()

    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        waited, built = sorted(pool.map(run, range(2)), key=len)
    assert len(waited) == 1 and built == [*waited, "tensorflow_datasets"]
    assert run() == waited
