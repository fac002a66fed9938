import json
import subprocess
import sys

import jax
import numpy as np
import pytest

from lungjax import features
from lungjax.features import constants
from lungjax.inference.bundled import bundled_models

MODELS = [json.loads((each / "model.json").read_bytes()) for each in bundled_models().values()]
BUNDLED = [part["features"] for each in MODELS for part in (each, each.get("breathing")) if part]


@pytest.fixture
def filters(tmp_path, monkeypatch):
    """An empty cache, and no precomputed files."""
    monkeypatch.setenv("LUNGJAX_CACHE", str(tmp_path))
    monkeypatch.setattr(constants, "PRECOMPUTED", tmp_path / "none")
    monkeypatch.setattr(constants, "_from_librosa", constants._from_librosa.__wrapped__)
    return tmp_path / "filters"


def test_the_precomputed_files_are_librosas_for_the_bundled_models(filters, pytestconfig):
    for settings in BUNDLED:
        for name in settings["name"].split("+"):
            function = features.FRONT_ENDS[name].__wrapped__  # Which JAX has not traced before.
            own = {
                key: settings[key] for key in features.base.settings_of(function) if key in settings
            }
            jax.eval_shape(lambda x, f=function, own=own: f(x, **own), np.zeros(999, np.float32))
    shipped = pytestconfig.rootpath / "lungjax/features/precomputed"
    names = {path.name for path in filters.glob("*.npz")}
    assert {path.name for path in shipped.glob("*")} == names, f"Copy them from {filters}."
    for name in names:
        with np.load(shipped / name) as ours, np.load(filters / name) as librosas:
            np.testing.assert_allclose(ours["array"], librosas["array"], atol=1e-12)


def test_the_bundled_models_front_ends_import_no_librosa(tmp_path, monkeypatch):
    monkeypatch.setenv("LUNGJAX_CACHE", str(tmp_path))
    code = (
        "import sys, jax, numpy, lungjax.features as f;"
        f"[jax.eval_shape(lambda x: f.stack(x, **s), numpy.zeros(999)) for s in {BUNDLED}];"
        "print({'librosa', 'numba', 'scipy.signal'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_librosa_is_asked_once(filters, monkeypatch):
    constants.taper_named("blackman", 8)
    monkeypatch.setitem(sys.modules, "librosa", None)
    np.testing.assert_allclose(
        constants.taper_named("blackman", 8), np.blackman(9)[:-1], atol=1e-12
    )


def test_a_damaged_or_unwritable_cache_only_costs_time(filters, write):
    write(filters, "a file where the folder should be")
    np.testing.assert_allclose(constants.taper_named("hann", 4), [0, 0.5, 1, 0.5], atol=1e-12)
    filters.unlink()
    constants.taper_named("hann", 4)
    (path,) = filters.glob("*.npz")
    for content in (path.read_bytes()[:60], b"", b"damaged"):
        write(path, content)
        np.testing.assert_allclose(constants.taper_named("hann", 4), [0, 0.5, 1, 0.5], atol=1e-12)
