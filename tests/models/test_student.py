import jax
import jax.numpy as jnp
import pytest

from lungjax.models.cnn_moe import CNNMoE
from lungjax.models.student import Student


def test_shapes_and_count_at_paper_size(summary):
    model = summary(Student(classes=3), 64, 128, 1)
    assert [model.shape("conv_0"), model.shape("conv_1")] == [(64, 128, 128), (16, 32, 512)]
    assert model.count == 10 * 128 + (9 * 128 + 1) * 512 + 513 * 3 == 593_155


def test_embedding_is_as_long_as_the_teachers(summary):
    for model in (Student(3, width=0.1), CNNMoE(3, width=0.1, poolings=("mean",))):
        assert summary(model, 16, 16, 1).outputs.embeddings["embedding"].shape == (1, 51)


@pytest.mark.parametrize(("init_std", "expected"), [(0.1, 0.1), (None, (9 * 32) ** -0.5)])
def test_spread_of_the_initial_weights(init_std, expected):
    model = Student(classes=3, width=0.25, init_std=init_std)

    @jax.jit
    def spread(key):
        return model.init(key, jnp.zeros((1, 4, 4, 1)))["params"]["conv_1"]["kernel"].std()

    assert spread(jax.random.key(0)) == pytest.approx(expected, rel=0.02)
