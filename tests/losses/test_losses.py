from math import log, sqrt

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from lungjax import InputError, losses
from lungjax.models import Outputs

LOGITS = jnp.log(jnp.array([[3.0, 1.0]]))  # Softmax 3/4, 1/4; sigmoids 3/4, 1/2.
FIRST, MIXED = jnp.array([[1.0, 0.0]]), jnp.array([[0.5, 0.5]])


def test_cross_entropy():
    assert losses.cross_entropy(LOGITS, FIRST) == pytest.approx([-log(0.75)])


def test_kl():
    assert losses.kl(LOGITS, MIXED) == pytest.approx([(log(2 / 3) + log(2)) / 2], rel=1e-5)
    assert losses.kl(LOGITS, FIRST) == pytest.approx([-log(0.75)])


def test_focal():
    by_hand = -0.25 * 0.25**2 * log(0.75) - 0.75 * 0.5**2 * log(0.5)
    assert losses.focal(LOGITS, FIRST) == pytest.approx([by_hand], rel=1e-5)


def test_class_balanced():
    # At beta 1/2, one and two items weigh 1 and 2/3, which scale to 1.2 and 0.8.
    loss = losses.class_balanced(LOGITS.repeat(2, 0), jnp.eye(2), jnp.array([1, 2]), beta=0.5)
    np.testing.assert_allclose(loss, [-1.2 * log(0.75), -0.8 * log(0.25)], rtol=1e-5)


def test_class_balanced_with_an_absent_class():
    loss = losses.class_balanced(LOGITS, FIRST, jnp.array([5, 0]))
    assert loss == pytest.approx([-log(0.75)], rel=1e-5)


def test_triplet():
    rows = jnp.array([[0, 0], [3, 4], [0, 1], [0, 0], [0, 1], [3, 4]], float)
    np.testing.assert_allclose(losses.triplet(rows, margin=0.3), [5 - 1 + 0.3, 0], rtol=1e-5)


def test_contrastive():
    rows, classes = jnp.array([[0.0], [0.5], [0.8]]), jnp.eye(2)[jnp.array([0, 0, 1])]
    pairs = {"01": 0.5**2, "02": 0.2**2, "12": 0.7**2}
    by_hand = [sum(v for pair, v in pairs.items() if row in pair) / 2 for row in "012"]
    np.testing.assert_allclose(losses.contrastive(rows, classes), by_hand, rtol=1e-5)


@pytest.mark.parametrize("rows", [1, 3])
def test_contrastive_is_finite_without_a_positive_pair(rows):
    gradient = jax.grad(lambda x: losses.contrastive(x, jnp.eye(rows)).sum())(jnp.ones((rows, 2)))
    assert jnp.isfinite(gradient).all()


def test_distillation():
    assert losses.distillation(jnp.array([[1.0, 2.0]]), jnp.zeros((1, 2))) == pytest.approx(sqrt(5))


def test_frames_ignores_what_is_not_annotated():
    logits = jnp.full((1, 3, 1), log(3))
    targets = jnp.array([[[[1, 0]], [[0, 1]], [[0, 0]]]])
    assert losses.frames(logits, targets) == pytest.approx([-(log(0.75) + log(0.25)) / 3], rel=1e-5)


OUTPUTS = Outputs(MIXED, {"main": LOGITS, "a1": -LOGITS, "a2": -LOGITS}, {"embedding": FIRST})


def test_weighted_sum():
    terms = dict(
        kl=dict(on="main"),
        others=dict(name="cross_entropy", weight=0.5, on="a*"),
        distillation=dict(weight=2),
        focal=None,
    )
    teacher = Outputs(MIXED, {}, {"embedding": 4 * FIRST})
    total, values = losses.weighted_sum(terms, OUTPUTS, FIRST, jnp.ones(2), teacher)
    assert total == pytest.approx(-log(0.75) - log(0.25) + 2 * 3)
    assert values["others"] == pytest.approx(-2 * log(0.25))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (dict(focl={}), "Did you mean focal"),
        (dict(focal=dict(gama=1)), "losses.focal.gamma"),
        (dict(kl=dict(on="mian")), "Did you mean main"),
        (dict(distillation={}), "teacher"),
        (dict(frames={}), "a model that gives frame_logits"),
        (dict(kl=dict(reduce="total")), "losses.kl.reduce"),
        (dict(kl=None), "no losses"),
    ],
)
def test_bad_terms(terms, message):
    with pytest.raises(InputError, match=message):
        losses.weighted_sum(terms, OUTPUTS, FIRST, jnp.ones(2))


TWO_ROWS = Outputs(MIXED, {"main": LOGITS.repeat(2, 0)}, {"embedding": jnp.eye(2)})


@pytest.mark.parametrize(("reduce", "rows"), [("mean", 2), ("sum", 1)])
def test_reduce(reduce, rows):
    terms = dict(cross_entropy=dict(reduce=reduce))
    total, _ = losses.weighted_sum(terms, TWO_ROWS, jnp.eye(2), jnp.ones(2))
    assert total == pytest.approx(-(log(0.75) + log(0.25)) / rows)


@pytest.mark.parametrize("name", ["cross_entropy", "kl", "focal", "hinge", "contrastive"])
def test_an_unlabelled_row_adds_nothing(name):
    terms, targets = {name: dict(reduce="sum")}, jnp.array([[1.0, 0.0], [0.0, 0.0]])
    outputs = TWO_ROWS.replace(embeddings={"embedding": jnp.eye(2) / 9})
    alone = losses.weighted_sum(terms, jax.tree.map(lambda x: x[:1], outputs), FIRST, jnp.ones(2))
    assert losses.weighted_sum(terms, outputs, targets, jnp.ones(2))[0] == pytest.approx(alone[0])


def test_a_loss_asks_for_arrays_by_name(monkeypatch):
    def mine(logits, device, targets, labelled):
        return device * ~labelled

    monkeypatch.setitem(losses.LOSSES, "mine", mine)
    given = {"mine": {}}, TWO_ROWS, jnp.array([[1.0, 0.0], [0.0, 0.0]]), jnp.ones(2)
    assert losses.weighted_sum(*given, device=jnp.array([3, 8]))[0] == 4
    with pytest.raises(InputError, match=r"losses\.mine needs 'device'"):
        losses.weighted_sum(*given)


def test_a_loss_may_use_the_released_argument_names(monkeypatch):
    monkeypatch.setitem(losses.LOSSES, "old", lambda marks, marked: (marks * marked).sum(axis=1))
    outputs = Outputs(MIXED, {}, {}, marks=jnp.array([[2.0, 3.0]]))
    assert losses.weighted_sum({"old": {}}, outputs, FIRST, jnp.ones(2), marked=FIRST)[0] == 2
