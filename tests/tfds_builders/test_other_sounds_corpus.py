import shutil

import numpy as np
import pytest
import soundfile

from lungjax.data.corpora import find_corpora, open_corpus
from lungjax.io.errors import InputError
from tfds_builders.demo import write_demo


def write(folder, *names):
    for seed, name in enumerate(names):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        sound = np.random.default_rng(seed).normal(0, 0.1, 2000)
        soundfile.write(folder / name, sound, 2000, format="WAV")


def test_folders_give_the_split_the_kind_the_collection_and_the_patient(tmp_path, cache):
    names = "train/heart/ward/a.wav", "Test/Speech/café, 1/anna/a.WAV", "train/heart/ward/bad.wav"
    write(tmp_path / "other_sounds", *names)
    (tmp_path / "other_sounds" / names[2]).write_text("no audio")
    for path in (tmp_path, tmp_path / "other_sounds"):
        assert find_corpora(path, cache) == ["other_sounds"]
    corpus = open_corpus("other_sounds", tmp_path, cache)
    assert [(r.split, r.label, r.device, r.patient, r.duration) for r in corpus.recordings] == [
        ("train", "heart", "heart/ward", "heart/ward", 1.0),
        ("test", "speech", "speech/café, 1", "speech/café, 1/anna", 1.0),
    ]
    assert "bad.wav" in corpus.warnings[0] and not corpus.complete


def test_it_lies_beside_a_corpus_of_lungs_without_a_warning(tmp_path, cache):
    write_demo(tmp_path, patients=1, corpora=("kauh", "other_sounds"))
    assert find_corpora(tmp_path, cache) == ["kauh", "other_sounds"]
    assert open_corpus("kauh", tmp_path, cache).warnings == ()


def test_a_class_of_that_name_among_a_users_clips_is_not_this_corpus(tmp_path, cache):
    write(tmp_path, "normal/a.wav", "other_sounds/b.wav")
    assert find_corpora(tmp_path, cache) == ["manifest"]


@pytest.mark.parametrize(
    "name, message",
    [
        ("train/lungs/ward/b.wav", "b.wav: expected other_sounds/train/KIND.*breathing, heart"),
        ("train/heart/b.wav", "b.wav: expected other_sounds/train/KIND/COLLECTION/FILE"),
        ("heart/ward/x/b.wav", "b.wav: expected other_sounds/train/"),
        ("test/heart/ward/a.wav", "a.wav have one name"),
    ],
)
def test_a_misplaced_file_is_named(tmp_path, cache, name, message):
    write(tmp_path / "other_sounds", "train/heart/ward/a.wav", name)
    with pytest.raises(InputError, match=message):
        open_corpus("other_sounds", tmp_path, cache)


def test_a_zip_is_not_passed_over_in_silence(tmp_path, cache):
    write(tmp_path / "other_sounds", "train/heart/ward/a.wav")
    hearts = tmp_path / "other_sounds/train/heart"
    shutil.make_archive(hearts / "more", "zip", hearts / "ward")
    with pytest.raises(InputError, match=r"more\.zip: unpack it"):
        open_corpus("other_sounds", tmp_path, cache)
