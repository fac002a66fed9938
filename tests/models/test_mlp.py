import numpy as np

from lungjax.models.mlp import MLP


def test_the_gfcc_classifier_ends_in_one_unit(summary):
    model = summary(MLP(classes=2), 20, 18, 1)
    assert model.count == 361 * 512 + 513 * 256 + 257 * 64 + 65


def test_the_second_stage_matches_table_2(summary):
    model = summary(MLP(classes=3, hidden=(128, 128), dropout=0.3), 512)
    assert [model.shape(n) for n in ("hidden_0", "hidden_1", "head")] == [(128,), (128,), (3,)]
    assert model.count == 513 * 128 + 129 * 128 + 129 * 3


def test_two_classes_give_a_sigmoid():
    params = {"head": {"kernel": np.ones((1, 1)), "bias": np.zeros(1)}}
    outputs = MLP(classes=2, hidden=()).apply({"params": params}, np.log([[3.0]]))
    np.testing.assert_allclose(outputs.logits["main"], [[0, np.log(3)]], rtol=1e-6)
    np.testing.assert_allclose(outputs.probabilities, [[1 / 4, 3 / 4]], rtol=1e-6)
