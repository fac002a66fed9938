"""Training without labels, and what later runs say of the recordings that it heard."""

import json
import shutil

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.config import Patches
from lungjax.config_files import resolve
from lungjax.data.dataset import load_dataset
from lungjax.data.front_end import FrontEnd
from lungjax.data.heard import heard_elsewhere, patient_digest
from lungjax.data.unlabelled import load_unlabelled
from lungjax.evaluation.caveats import HEARD, TRAINED_ON
from lungjax.evaluation.studies import find
from lungjax.io.errors import InputError
from lungjax.tasks import get_task
from tfds_builders.records import Recording

FRONT_END = FrontEnd(dict(name="log_mel", sample_rate=4000, bands=16, hop=256), Patches(), {})
SHORT = {"steps": 2, "batch_size": 8, "validations": 1}
TINY = SHORT | {"model.channels": (32,), "augmentations": {}}


def recordings(data, columns=""):
    dataset = load_unlabelled(get_task("unlabelled"), data, FRONT_END, columns)
    return [item.recording for item in dataset.items]


@pytest.fixture(scope="module")
def pretrained(tmp_path_factory):
    """A run on four files, of which one is a renamed copy of `labelled`'s test recording 4."""
    root = tmp_path_factory.mktemp("pretrain")
    (root / "labelled").mkdir(), (root / "loose").mkdir()
    for k in range(11):
        noise = np.random.default_rng(k).integers(-9000, 9000, 16_000, dtype=np.int16)
        name = f"labelled/{k}.wav" if k < 8 else f"loose/{k}.wav"
        soundfile.write(root / name, noise, 4000)
    soundfile.write(root / "loose/x.flac", *soundfile.read(root / "labelled/4.wav", dtype="int16"))
    (root / "loose/who.csv").write_text("file,patient\n8.wav,003\n9.wav,99\n")
    rows = [
        f"{k}.wav,{('normal', 'wheeze')[k % 2]},{patient},{('train', 'test')[k > 3]}\n"
        for k, patient in enumerate([0, 0, 1, 1, 2, 2, 3, 4])
    ]
    (root / "labelled/labels.csv").write_text("file,label,patient,split\n" + "".join(rows))
    lungjax.train("pretrain", root / "run", root / "loose", size="demo", overrides=TINY)
    return root


def test_a_later_run_starts_from_it_and_says_what_was_heard(pretrained, tmp_path):
    still = {"optimizer.learning_rate": 1e-9, "split.validation_share": 0.0}
    overrides = SHORT | still | {"init_from": str(pretrained / "run")}
    metrics = lungjax.train("finetune", tmp_path, pretrained / "labelled", overrides=overrides)
    # Patient 2 is known by the copy, and patient 3 by their ID.
    assert {f"1 {TRAINED_ON}", f"2 {HEARD}"} <= set(metrics["warnings"])
    assert metrics["patients_overlap"]
    before, after = (lungjax.load(run).network.weights for run in (pretrained / "run", tmp_path))
    kernel = "params/Conv_0/kernel"
    np.testing.assert_allclose(after[kernel], before[kernel], atol=1e-6)


def test_the_run_says_what_it_heard_and_how_to_go_on(pretrained, command):
    run = pretrained / "run"
    (heard,) = json.loads((run / "metrics.json").read_text())["heard"]
    assert heard == dict(corpus="manifest", recordings=4, patients=2, hours=0.004, left_out=0)
    arguments = f"--config={run}/config.json", f"--data={pretrained}/loose", f"--workdir={run}"
    code, out, err = command(*arguments)
    assert code == 0 and "done at step 2" in err and f"--config.init_from={run}" in out


@pytest.mark.parametrize(
    "line",
    [
        "predict {data}/0.wav --model={run}",
        "evaluate {run} --data={data}",
        "evaluate {run}",
        "export {run} --out={out}.onnx",
        "calibrate --model={run} --data={data} --out={out}",
        "report {run}",
        "compare {run} {run}",
        "splits --config=pretrain --data={data} --out={out}.csv",
    ],
)
def test_what_needs_classes_gives_one_message(line, pretrained, command, tmp_path):
    paths = dict(run=pretrained / "run", data=pretrained / "labelled", out=tmp_path / "out")
    code, out, err = command(*(word.format(**paths) for word in line.split()))
    assert (code, out, err.count("\n")) == (2, "", 1) and "Pretraining has no labels" in err
    assert not list(tmp_path.iterdir())


def test_a_report_of_many_runs_passes_over_it(pretrained, write, tmp_path):
    shutil.copytree(pretrained / "run", tmp_path / "a")
    write(tmp_path / "b/metrics.json", '{"format": 1, "results": [{}]}')
    assert [path.name for path in find(tmp_path)] == ["b"]


@pytest.mark.parametrize(
    ("config", "overrides", "message"),
    [
        ("cnn6", {"task": "unlabelled"}, "class_balanced needs labels"),
        ("pretrain", {"split.train_share": 0.5}, "no settings of split"),
        ("pretrain", {"sampler": {"name": "shuffled"}}, "set sampler.name to pairs"),
    ],
)
def test_settings_that_need_labels_are_refused(config, overrides, message, tmp_path):
    with pytest.raises(InputError, match=message):
        lungjax.train(config, tmp_path / "run", overrides=overrides)


def test_corpora_give_their_training_sets_beside_loose_audio(small_corpora, write, tmp_path):
    data = shutil.copytree(small_corpora, tmp_path / "data")
    write(data / "mine/a.wav")
    shutil.copy(min(data.glob("sprsound/**/test*/**/*.wav")), data / "mine/renamed.wav")
    heard = recordings(data)
    assert [r.name for r in heard if r.corpus == "manifest"] == ["mine/a.wav"]
    task = get_task("sounds")
    labelled = {item.recording for item in load_dataset(task, small_corpora, FRONT_END).items}
    train = {r.digest for r in labelled if task.split(r) == "train"}
    assert {r.corpus for r in labelled if r.digest not in train} == {"icbhi", "sprsound", "kauh"}
    assert {r.digest for r in heard} & {r.digest for r in labelled} == train


@pytest.mark.parametrize(
    ("table", "columns", "expected"),
    [
        ("", "", {"p1_a.wav": "", "p2_a.wav": "", "p3_a.wav": ""}),
        (
            "file,patient,split\np1_a.wav,x,train\np2_a,y,Test",
            "",
            {"p1_a.wav": "x", "p3_a.wav": ""},
        ),
        ("patient;set\np1;test\np2;val", "", {"p2_a.wav": "p2", "p3_a.wav": ""}),
        ("Ton,Teil\np1_a.wav,test\np2_a.wav,test", "file=Ton,split=Teil", {"p3_a.wav": ""}),
    ],
)
def test_tables_and_folders_mark_test_recordings(table, columns, expected, write, tmp_path):
    for seed, name in enumerate(["p1_a.wav", "p2_a.wav", "p3_a.wav", "test/p4_a.wav"]):
        write(tmp_path / name, seed=seed)
    write(tmp_path / "broken.wav", "no sound")
    write(tmp_path / "table.csv", table)
    assert {r.name: r.patient for r in recordings(tmp_path, columns)} == expected


def test_a_named_table_gives_only_its_own_files(write, tmp_path):
    write(tmp_path / "a.wav"), write(tmp_path / "b.wav", seed=1)
    assert [r.name for r in recordings(write(tmp_path / "t.csv", "file\na.wav"))] == ["a.wav"]


def test_a_corpus_without_annotations_is_plain_audio(write, tmp_path):
    write(tmp_path / "41279835_14.1_0_p1_2050.wav")
    assert [r.corpus for r in recordings(tmp_path)] == ["manifest"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [("a.txt", "", "no audio"), ("a.wav", "x", "a.wav"), ("test_set.csv", "file\nb.wav", "only")],
)
def test_nothing_to_hear_gives_a_message(name, content, message, write, tmp_path):
    write(tmp_path / name, content)
    if "b.wav" in content:
        write(tmp_path / "b.wav")
    with pytest.raises(InputError, match=message):
        recordings(tmp_path)


def test_a_patient_of_the_runs_own_training_set_is_not_counted_again(pretrained):
    dataset = load_dataset(get_task("manifest"), pretrained / "labelled", FRONT_END)
    trained_on = [patient_digest(Recording("manifest", "", patient)) for patient in "12"]
    trained_on.append(patient_digest(Recording("another corpus", "", "3")))
    assert heard_elsewhere(dataset, trained_on, np.arange(3), np.arange(3, 8)) == {"2"}


@pytest.mark.parametrize("size", ["paper", "cpu", "demo"])
def test_cnn6_can_start_from_it_at_each_size(size):
    ours, cnn6 = (resolve(lungjax.load_config(name), size) for name in ("pretrain", "cnn6"))
    assert (ours.model, ours.features) == (cnn6.model, cnn6.features)


@pytest.mark.slow
def test_sprsound_gives_its_training_set_without_the_copy_of_a_test_recording(corpora):
    heard = recordings(corpora / "sprsound")
    assert (len(heard), len({r.patient for r in heard})) == (1949 - 1, 251)


def test_a_zip_beside_loose_audio_is_heard_too(write, tmp_path):
    write(tmp_path / "data/a.wav"), write(tmp_path / "more/b.wav", seed=1)
    write(tmp_path / "more/who.csv", "file,patient\nb.wav,7")
    shutil.make_archive(tmp_path / "data/more", "zip", tmp_path / "more")
    assert {r.name: r.patient for r in recordings(tmp_path / "data")} == {
        "a.wav": "",
        "more/b.wav": "7",
    }
