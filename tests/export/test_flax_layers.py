"""A user's model may use Flax's own pooling and recurrent layers."""

import flax.linen as nn
import jax
import numpy as np
import pytest

pytest.importorskip("onnxruntime", reason="the export extra is not installed")

from lungjax.config import Patches
from lungjax.data.front_end import FrontEnd
from lungjax.export.convert import plainly
from lungjax.export.onnx_file import export
from lungjax.models import MODELS, Model, Outputs
from tests.export.test_export import untrained

LAYERS = {
    "max_pool": lambda x: nn.max_pool(nn.max_pool(x, (2, 2), (2, 2)), (3, 3), (2, 1), "SAME"),
    "gru": lambda x: nn.RNN(nn.GRUCell(4))(x[..., 0].swapaxes(1, 2)),
    "gru_last": lambda x: nn.RNN(nn.GRUCell(4))(x[..., 0].swapaxes(1, 2))[:, -1],
    "lstm": lambda x: nn.Bidirectional(nn.RNN(nn.LSTMCell(4)), nn.RNN(nn.LSTMCell(4)))(x[..., 0]),
}


class Mine(Model):
    layer: str = ""

    @nn.compact
    def __call__(self, x, train=False):
        embedding = LAYERS[self.layer](x).reshape(len(x), -1)
        logits = nn.Dense(self.classes, name="head")(embedding)
        return Outputs(nn.softmax(logits), {"main": logits}, {"embedding": embedding})


@pytest.mark.parametrize("pool", [nn.max_pool, nn.pooling.min_pool])
@pytest.mark.parametrize("padding", ["SAME", "VALID"])
def test_pooling_by_slices_is_jaxs(pool, padding):
    def pooled(x):
        return pool(x, (3, 2), (2, 3), padding)

    x = np.random.default_rng(0).normal(size=(1, 8, 7, 2)).astype(np.float32)
    np.testing.assert_array_equal(jax.jit(plainly(pooled))(x)[0], pooled(x))


@pytest.mark.slow
@pytest.mark.parametrize("layer", LAYERS)
def test_they_export(layer, tmp_path, monkeypatch):
    monkeypatch.setitem(MODELS, "mine", Mine)
    features = dict(name="log_mel", sample_rate=4_000, bands=8, window=128, hop=100)
    front_end = FrontEnd(features, Patches(frames=64), {})
    model = untrained("icbhi/1-1", front_end, dict(name="mine", layer=layer))
    assert export(model, tmp_path / "mine.onnx") < 1e-4
