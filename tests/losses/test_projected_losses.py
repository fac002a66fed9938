"""Each loss against a value worked out by hand, with a head that changes nothing."""

from math import e, log

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax import losses

EAST, NORTH = [2.0, 0.0], [0.0, 3.0]


def same(x, *sizes, norm=None):
    return x


def test_supcon():
    # The first two rows are each other's positive, at a similarity of 1 against 0.
    z, targets = jnp.array([EAST, EAST, NORTH]), jnp.eye(2)[jnp.array([0, 0, 1])]
    found = losses.supcon(z, targets, same, temperature=0.5)
    np.testing.assert_allclose(found, [log(1 + e**-2), log(1 + e**-2), 0], rtol=1e-5)


def test_supcon_takes_the_mean_over_positives():
    found = losses.supcon(jnp.array([EAST, EAST, NORTH]), jnp.ones((3, 1)), same, temperature=1.0)
    np.testing.assert_allclose(found, [log(1 + e) - 0.5, log(1 + e) - 0.5, log(2)], rtol=1e-5)


def test_patch_mix():
    def loss(z):
        partner, share = jnp.array([0, 1, 1, 0]), jnp.array([1, 1, 0.75, 0.75])
        return losses.patch_mix(z, partner, share, same, temperature=1.0)

    z = jnp.array([EAST, NORTH, EAST, EAST])
    np.testing.assert_allclose(loss(z), [0, 0, log(1 + e) - 0.75, log(1 + e) - 0.25], rtol=1e-5)
    gradient = jax.grad(lambda z: loss(z).sum())(z)
    assert not gradient[:2].any() and gradient[2:].any()


def test_device_adversarial_turns_the_gradient_of_the_embedding_alone():
    def loss(z, bias):
        return losses.device_adversarial(z, jnp.array([0]), 2, lambda x, *_: x + bias, strength=2.0)

    z = jnp.log(jnp.array([[3.0, 1.0]]))
    assert loss(z, 0) == pytest.approx([-log(0.75)], rel=1e-5)
    of_z, of_head = jax.grad(lambda *x: loss(*x).sum(), (0, 1))(z, jnp.zeros((1, 2)))
    np.testing.assert_allclose([of_z, of_head], [[[0.5, -0.5]], [[-0.25, 0.25]]], rtol=1e-5)


def test_pafa():
    # The means are 1, 4 and 10: 2 within, 9 + 81 + 36 between, and (16 + 1 + 25) / 3 about theirs.
    z, patient = jnp.array([[0.0], [4.0], [2.0], [10.0]]), jnp.array([7, 3, 7, 5])
    assert losses.pafa(z, patient, same, alignment=0.0) == pytest.approx(50 * 2 / 126)
    assert losses.pafa(z, patient, same, cohesion=0.0) == pytest.approx(0.0005 * 14)


@pytest.mark.parametrize("z", [np.zeros((2, 2), "f"), np.array([EAST, NORTH], "f")])
def test_one_patient_one_device_and_no_positive_pair(z):
    one, two = jnp.zeros(2, int), jnp.eye(2)
    zero_terms = (
        lambda z: losses.supcon(z, two, same),
        lambda z: losses.supcon(z[:1], two[:1], same),
        lambda z: losses.pafa(z, one, same),
        lambda z: losses.device_adversarial(z, one, 1, lambda x, *_: x[:, :1]),
        lambda z: losses.patch_mix(z, one, jnp.array([1, 0.5]), same),
    )
    for term in zero_terms:
        value, gradient = jax.value_and_grad(lambda z, term=term: term(z).sum())(z)
        assert value == 0 and np.isfinite(gradient).all()


def test_inverse_frequency_and_a_lighter_normal_class():
    logits = jnp.zeros((2, 2))
    inverse = losses.class_balanced(logits, jnp.eye(2), jnp.array([30, 10]), beta=1.0)
    np.testing.assert_allclose(inverse, [0.5 * log(2), 1.5 * log(2)], rtol=1e-5)
    lighter = losses.cross_entropy(logits, jnp.eye(2), normal_weight=0.25)
    np.testing.assert_allclose(lighter, [0.25 * log(2), log(2)], rtol=1e-5)


def test_nt_xent():
    # A row's partner has a similarity of 1, and the two other rows have 0.
    found = losses.nt_xent(jnp.array([EAST, EAST, NORTH, NORTH]), same, temperature=0.5)
    np.testing.assert_allclose(found, [log(1 + 2 * e**-2)] * 4, rtol=1e-5)
    found = losses.nt_xent(jnp.array([EAST, NORTH, EAST, NORTH]), same, temperature=0.5)
    np.testing.assert_allclose(found, [log(2 + e**2)] * 4, rtol=1e-5)
