import base64
import dataclasses
import io
import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

import lungjax
from lungjax.evaluation.predictions import Predictions
from lungjax.evaluation.studies import Study, read_studies
from lungjax.evaluation.subgroups import age_group
from lungjax.reporting import diagnostics, run_page
from lungjax.reporting.formats import render
from lungjax.tasks import get_task

LABEL = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def own_run(tmp_path_factory):
    """Two folds of a manifest whose labels and patients look like markup, and like a formula."""
    folder, rng = tmp_path_factory.mktemp("own"), np.random.default_rng(0)
    lines = ["file,label,patient"]
    for k in range(36):
        soundfile.write(folder / f"{k}.wav", 0.1 * rng.standard_normal(4000), 4000)
        lines.append(f"{k}.wav,{('normal', LABEL, '=1+1')[k % 3]},<img src=x>{k // 6}")
    (folder / "labels.csv").write_text("\n".join(lines))
    config = lungjax.experiment(
        task="manifest",
        features=dict(name="log_mel", sample_rate=4_000, bands=8, window=256, hop=512),
        patches=dict(frames=8),
        model=dict(name="mlp", hidden=(8,)),
        split=dict(folds=2),
        steps=2,
        validations=1,
    )
    lungjax.train(config, folder / "run", folder / "labels.csv", embed_audio=True)
    return folder / "run"


def test_a_run_leaves_a_page_with_every_part_and_no_audio(tiny_run):
    page, metrics = (tiny_run / "report.html").read_text(), (tiny_run / "metrics.json").read_text()
    parts = (
        "Confusion",
        "Calibration",
        "t-SNE",
        "by stethoscope",
        "by age in",
        "patients",
        "Loss",
        "<img",
    )
    assert all(part in page for part in parts) and "<audio" not in page
    assert f"<b>{json.loads(metrics)['results'][0]['score']:.1f}</b>" in page
    assert "SYNTHETIC" in page and str(tiny_run) not in page


def test_audio_is_embedded_on_request(own_run):
    wave = re.search(r'audio/wav;base64,([^"]+)', (own_run / "report.html").read_text())[1]
    assert soundfile.info(io.BytesIO(base64.b64decode(wave))).duration == pytest.approx(1)


def test_a_failure_to_draw_keeps_an_evaluation_that_can_be_reported(
    tiny_run, small_corpora, tmp_path, monkeypatch, command
):
    monkeypatch.setattr(run_page, "_scores", lambda *_: 1 / 0)
    code, _, errors = command(
        "evaluate", tiny_run, f"--data={small_corpora}", f"--workdir={tmp_path}"
    )
    assert code == 0 and "report.html could not be written" in errors
    code, out, _ = command("report", tmp_path, tiny_run)
    assert code == 0 and "lungjax evaluate run" in out and "+0.0" in out


def test_calibration_by_hand():
    confidence, right = np.array([0.52, 0.58, 0.9, 1.0, 0.95]), np.array([1, 0, 1, 1, 0])
    points, error = diagnostics.calibration(confidence, right)
    np.testing.assert_allclose(points, [[55, 50], [95, 200 / 3]])
    assert error == pytest.approx(0.4 * 5 + 0.6 * (95 - 200 / 3))


def test_groups_by_hand():
    labels, predicted = np.array([0, 0, 1, 2, 0]), np.array([0, 1, 1, 1, 0])
    answers = Predictions(get_task("icbhi/1-1"), labels, predicted, np.full(5, "test"), None)
    groups = np.array([age_group(age) for age in (2, 3, 5.9, 4, None)])
    assert diagnostics.by_group("age", answers, groups) == [
        {"age": "2 to 5", "items": 4, "Score": 50, "Se": 50, "Sp": 50, "acc.": 50},
        {"age": "unknown", "items": 1, "Score": None, "Se": None, "Sp": 100, "acc.": 100},
    ]


def test_pages_open_offline_fit_the_window_and_show_markup_as_text(own_run, tmp_path, page):
    (system,) = read_studies([own_run])[0].systems
    systems = [dataclasses.replace(system, name=n, labels={"kind": n}) for n in (LABEL, "other")]
    compared = tmp_path / "sweep.html"
    compared.write_text(render([Study("sweep", [], systems)], compared), encoding="utf-8")

    files = [Path(own_run / "report.html").as_uri(), compared.as_uri()]
    for file, picture in zip(files, ("img", ".estimates"), strict=True):
        page.goto(file)
        assert LABEL in page.inner_text("body") and not page.locator("script").count()
        assert page.locator(picture).count()
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.requested == set(files)
