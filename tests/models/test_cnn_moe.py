import jax
import numpy as np
from scipy.special import softmax

from lungjax.models.cnn_moe import CNNMoE, MixtureOfExperts

TRUNK = 4_505_602


def test_shapes_and_count_at_paper_size(summary):
    model = summary(CNNMoE(classes=4), 64, 64, 1)
    assert model.shape("norm_5") == (8, 8, 512)
    assert model.shape("conv_pooling") == (512,)
    assert set(model.outputs.logits) == {"mean", "max", "conv"}
    assert model.count == TRUNK + (8 * 8 * 512 + 1) * 512 + 3 * 513 * (10 * 4 + 10) == 21_360_280


def test_the_teacher_has_one_head(summary):
    model = summary(CNNMoE(classes=3, poolings=("mean",)), 64, 128, 1)
    assert set(model.outputs.logits) == {"mean"}
    assert model.count == TRUNK + 513 * (10 * 3 + 10) == 4_526_122


def test_mixture_by_hand():
    # On the input 2, the experts answer relu(2, -2) and relu(4, 8), and the gate is (1/4, 3/4).
    params = {
        "experts": {"kernel": np.array([[[1.0, -1], [2, 4]]]), "bias": np.zeros((2, 2))},
        "gate": {"kernel": np.array([[0, np.log(3) / 2]]), "bias": np.zeros(2)},
    }
    logits = MixtureOfExperts(classes=2, experts=2).apply({"params": params}, np.array([[2.0]]))
    np.testing.assert_allclose(logits, [[3.5, 6]], rtol=1e-6)


def test_the_answer_is_the_mean_of_the_heads_and_the_embedding_that_of_the_map(random_variables):
    model = CNNMoE(classes=3, width=1 / 64)
    x = np.random.default_rng(0).normal(size=(2, 16, 16, 1)).astype("f")
    apply = jax.jit(lambda variables: model.apply(variables, x, capture_intermediates=True))
    outputs, state = apply(random_variables(model, x))
    heads = [softmax(outputs.logits[name], axis=1) for name in ("mean", "max", "conv")]
    np.testing.assert_allclose(outputs.probabilities, sum(heads) / 3, rtol=1e-5)
    (last_map,) = state["intermediates"]["norm_5"]["__call__"]
    np.testing.assert_allclose(outputs.embeddings["embedding"], last_map.mean((1, 2)), atol=1e-6)
