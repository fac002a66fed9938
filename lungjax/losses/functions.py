"""The losses. Each gives one value per example."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax

from lungjax.declarations import declare
from lungjax.losses.projected import device_adversarial, nt_xent, pafa, patch_mix, supcon
from lungjax.settings import require


def cross_entropy(
    logits: jax.Array, targets: jax.Array, *, normal_weight: float = 1.0
) -> jax.Array:
    """Softmax cross-entropy. The first class counts `normal_weight` times.

    >>> round(float(cross_entropy(jnp.zeros((1, 2)), jnp.array([[1.0, 0.0]]))[0]), 4)
    0.6931
    """
    if normal_weight != 1:
        targets = jnp.asarray(targets).at[..., 0].multiply(normal_weight)
    return optax.softmax_cross_entropy(logits, targets)


def kl(logits: jax.Array, targets: jax.Array) -> jax.Array:
    """The Kullback-Leibler divergence of the softmax from the targets: 0 at a mixed target."""
    return optax.kl_divergence(jax.nn.log_softmax(logits), targets)


def focal(
    logits: jax.Array, targets: jax.Array, *, alpha: float = 0.25, gamma: float = 2.0
) -> jax.Array:
    """The sigmoid focal loss, summed over classes (Lin et al., 2017)."""
    return optax.sigmoid_focal_loss(logits, targets, alpha=alpha, gamma=gamma).sum(axis=-1)


def hinge(logits: jax.Array, targets: jax.Array) -> jax.Array:
    """A support vector machine's loss: the hinge of each class against the rest, summed.

    >>> float(hinge(jnp.array([[0.5, -2.0]]), jnp.array([[1.0, 0.0]]))[0])
    0.5
    """
    inside, outside = optax.hinge_loss(logits, 1), optax.hinge_loss(logits, -1)
    return (targets * inside + (1 - targets) * outside).sum(axis=-1)


def class_balanced(
    logits: jax.Array, targets: jax.Array, counts: jax.Array, *, beta: float = 0.99
) -> jax.Array:
    """Cross-entropy over each class's effective number of items (Cui et al., 2019).

    The weights of the classes that have items are scaled to a mean of one. At a `beta` of 1, they
    go as the inverse of the counts.
    """
    require(0 <= beta <= 1, "The class_balanced loss needs a beta in [0, 1].")
    items = jnp.maximum(counts, 1)
    weights = jnp.where(counts > 0, (1 - beta) / (1 - beta**items) if beta < 1 else 1 / items, 0)
    return cross_entropy(logits, targets * weights * jnp.sum(counts > 0) / weights.sum())


@declare(needs=["triplets"])
def triplet(embeddings: jax.Array, *, margin: float = 0.3) -> jax.Array:
    """`max(d(a, p) - d(a, n) + margin, 0)` for rows in the order a, p, n, a...: `[batch / 3]`."""
    require(len(embeddings) % 3 == 0, "The triplet loss needs batches of whole triplets.")
    anchors, positives, negatives = (embeddings[k::3] for k in range(3))
    return optax.losses.triplet_margin_loss(anchors, positives, negatives, margin=margin, eps=1e-12)


def contrastive(embeddings: jax.Array, targets: jax.Array, *, margin: float = 1.0) -> jax.Array:
    """`Y d^2 + (1 - Y) max(margin - d, 0)^2` over each row's pairs (Hadsell et al., 2006).

    Y is the probability that two rows share a class, so mixed targets work.
    """
    distances = _norm(embeddings[:, None] - embeddings)
    alike = targets @ targets.T
    pairs = alike * distances**2 + (1 - alike) * jax.nn.relu(margin - distances) ** 2
    others = (1 - jnp.eye(len(pairs))) * targets.any(axis=1)  # An unlabelled row is no partner.
    return (pairs * others).sum(axis=1) / max(len(pairs) - 1, 1)


def distillation(embeddings: jax.Array, teacher: jax.Array) -> jax.Array:
    """The Euclidean distance to the teacher's embedding."""
    require(
        embeddings.shape == teacher.shape,
        f"The distillation loss needs embeddings of one size, not {embeddings.shape[-1]} and the "
        f"teacher's {teacher.shape[-1]}: give both models the same width.",
    )
    return _norm(embeddings - teacher)


def frames(frame_logits: jax.Array, frame_targets: jax.Array) -> jax.Array:
    """Binary cross-entropy of `[batch, frames, frame labels]` logits, summed over the labels.

    The targets have a last axis of two, for present and absent. Unannotated frames have neither.

    >>> round(float(frames(jnp.zeros((1, 1, 1)), jnp.array([[[[1.0, 0.0]]]]))[0]), 4)
    0.6931
    """
    signed = jnp.stack([frame_logits, -frame_logits], axis=-1)
    require(
        signed.shape[-2] == frame_targets.shape[-2],
        f"The frames loss needs a logit for each of the task's {frame_targets.shape[-2]} frame "
        f"labels, not {frame_logits.shape[-1]}: give the model a field called frame_labels.",
    )
    likelihood = frame_targets * jax.nn.log_sigmoid(signed)
    return -likelihood.sum(axis=(2, 3)).mean(axis=1)


LOSSES: dict[str, Callable[..., jax.Array]] = {
    "cross_entropy": cross_entropy,
    "kl": kl,
    "focal": focal,
    "hinge": hinge,
    "class_balanced": class_balanced,
    "triplet": triplet,
    "contrastive": contrastive,
    "distillation": distillation,
    "frames": frames,
    "supcon": supcon,
    "nt_xent": nt_xent,
    "patch_mix": patch_mix,
    "device_adversarial": device_adversarial,
    "pafa": pafa,
}


def _norm(x: jax.Array) -> jax.Array:
    """The length along the last axis, with a finite gradient at zero."""
    return jnp.sqrt(jnp.square(x).sum(axis=-1) + 1e-12)
