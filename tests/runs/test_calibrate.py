import pytest
import soundfile

import lungjax
from tests.inference.test_bundled import breathing


@pytest.fixture
def manifest(tmp_path):
    def write(*rows):
        for k, (wheeze, _) in enumerate(rows):
            soundfile.write(tmp_path / f"{k}.wav", breathing(wheeze), 4000)
        lines = [f"{k}.wav,{label}\n" for k, (_, label) in enumerate(rows)]
        (tmp_path / "labels.csv").write_text("".join(["file,label\n", *lines]))
        return tmp_path / "labels.csv"

    return write


def test_a_tone_that_the_user_calls_normal_becomes_normal(manifest, command, tmp_path):
    data = manifest(*[(0.3 + k / 50, "Normal") for k in range(8)])
    code, out, errors = command("calibrate", f"--data={data}", f"--out={tmp_path / 'mine'}")
    assert code == 0 and "--model=" in out and "Of these 8 items, 0 were" in errors
    before, after = (
        lungjax.load(m).predict(tmp_path / "0.wav") for m in ("stethonet", tmp_path / "mine")
    )
    assert after.probabilities["wheeze"] < before.probabilities["wheeze"] - 0.1
    assert after.breaths_per_minute == before.breaths_per_minute
    warnings = lungjax.evaluate(tmp_path / "mine", data)["warnings"]
    assert any("8 test item(s) come from recordings that" in each for each in warnings)
    again = command("calibrate", f"--data={data}", f"--out={tmp_path / 'mine'}")
    assert again[0] == 2 and "already exists" in again[2]


@pytest.mark.parametrize(
    ("labels", "message"),
    [(("normal", "wheeze"), "two or more items that are normal"), (("normal", "weeze"), "wheeze")],
)
def test_unusable_labels_are_refused(manifest, tmp_path, labels, message):
    with pytest.raises(lungjax.InputError, match=message):
        lungjax.calibrate(manifest(*zip((0, 0.1), labels, strict=True)), tmp_path / "mine")
    assert not (tmp_path / "mine").exists()


def test_a_model_without_a_calibration_is_refused(manifest, tiny_run, tmp_path):
    with pytest.raises(
        lungjax.InputError, match=r"no calibration to change.*finetune --config.init_from"
    ):
        lungjax.calibrate(manifest((0, "normal")), tmp_path / "mine", tiny_run)
