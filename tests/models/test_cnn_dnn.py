import jax
import numpy as np
import pytest

from lungjax.models.cnn_dnn import CNNDNN

BASELINE = 9 * (64 + 64 * 128 + 128 * 256 + 256 * 512) + 960 + 2 * (449 + 960) + 513 * 1024 + 4100


@pytest.mark.parametrize(
    ("variant", "added"),
    [
        ("baseline", []),
        ("vgg8", [256, 512]),
        ("vgg10", [64, 128, 256, 512]),
        ("vgg12", [64, 128, 256, 256, 512, 512]),
    ],
)
def test_shapes_and_count_match_tables_1_and_3(summary, variant, added):
    model = summary(CNNDNN(classes=4, variant=variant), 64, 128, 1)
    blocks = [model.shape(f"Dropout_{i}") for i in range(5)]
    assert blocks == [(32, 64, 64), (16, 32, 128), (8, 16, 256), (512,), (1024,)]
    assert model.count == BASELINE + sum((9 * channels + 1) * channels for channels in added)


def test_probabilities_are_the_sigmoids_over_their_sum(random_variables):
    model, x = CNNDNN(classes=3, width=1 / 64), np.ones((1, 8, 8, 1), "f")
    variables, apply = random_variables(model, x), jax.jit(model.apply)
    head = variables["params"]["head"]
    head["kernel"][:], head["bias"][:] = 0, np.log([1, 3, 1 / 3])
    outputs = apply(variables, x)
    np.testing.assert_allclose(outputs.embeddings["probabilities"], [[1 / 2, 3 / 4, 1 / 4]], 1e-5)
    np.testing.assert_allclose(outputs.probabilities, [[1 / 3, 1 / 2, 1 / 6]], 1e-5)

    head["bias"] = np.full(3, -200, "f")
    np.testing.assert_allclose(apply(variables, x).probabilities, 1 / 3, 1e-5)
