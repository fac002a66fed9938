"""Losses on a model's embedding, through a `head` of their own. They combine with any model.

`hidden` and `size` are the sizes of the head's layers. At 0, a layer has the embedding's size.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax

from lungjax.declarations import declare
from lungjax.settings import require

Head = Callable[..., jax.Array]


def supcon(
    embeddings: jax.Array,
    targets: jax.Array,
    head: Head,
    *,
    temperature: float = 0.06,
    hidden: int = 512,
    size: int = 128,
) -> jax.Array:
    """The supervised contrastive loss (Khosla et al., 2020). A row with no positive gives 0.

    Two rows are positives by the probability that they share a class, so mixed targets work.
    """
    z = _unit(head(embeddings, *_sizes(embeddings, hidden, size)))
    others = ~jnp.eye(len(z), dtype=bool)
    log_probabilities = jax.nn.log_softmax(
        jnp.where(others, _similarities(z, z, temperature), -1e4)
    )
    positives = targets @ targets.T * others
    return -(positives * log_probabilities).sum(axis=1) / jnp.maximum(positives.sum(axis=1), 1e-6)


@declare(needs=["pairs"])
def nt_xent(
    embeddings: jax.Array,
    head: Head,
    *,
    temperature: float = 0.2,
    hidden: int = 512,
    size: int = 128,
) -> jax.Array:
    """SimCLR's loss (Chen et al., 2020): each row must pick out its partner among all other rows.

    It needs no labels. Rows 0 and 1 are partners, rows 2 and 3, and so on.
    """
    require(
        len(embeddings) % 2 == 0 and len(embeddings) > 2,
        "The nt_xent loss needs batches of two whole pairs or more.",
    )
    pairs = jax.nn.one_hot(jnp.arange(len(embeddings)) // 2, len(embeddings) // 2)
    return supcon(embeddings, pairs, head, temperature=temperature, hidden=hidden, size=size)


@declare(needs=["own_share"])
def patch_mix(
    embeddings: jax.Array,
    partner: jax.Array,
    own_share: jax.Array,
    head: Head,
    *,
    temperature: float = 0.06,
    hidden: int = 0,
) -> jax.Array:
    """The contrastive loss of Patch-Mix (Bae et al., 2023), after the augmentation of that name.

    A mixed row must pick out its two sources among the clean rows, each by its share. Clean rows
    give 0, as mixed rows do in a supervised loss.
    """
    clean, mixed = jnp.split(embeddings, 2)
    rows, partner, share = jnp.arange(len(clean)), partner[len(clean) :], own_share[len(clean) :]
    queries = _unit(head(mixed, *_sizes(mixed, hidden, 0), norm="batch"))
    keys = _unit(jax.lax.stop_gradient(clean))
    log_probabilities = jax.nn.log_softmax(_similarities(queries, keys, temperature))
    losses = -share * log_probabilities[rows, rows] - (1 - share) * log_probabilities[rows, partner]
    return jnp.pad(losses, (len(clean), 0))


def device_adversarial(
    embeddings: jax.Array,
    device: jax.Array,
    num_devices: int,
    head: Head,
    *,
    strength: float = 1.0,
    hidden: int = 0,
) -> jax.Array:
    """A head learns to name the stethoscope, and the embedding to hide it (Ganin et al., 2016).

    Args:
        strength: Multiplies the reversed gradient that reaches the embedding.
    """
    opposed = (1 + strength) * jax.lax.stop_gradient(embeddings) - strength * embeddings
    logits = head(opposed, *_sizes(embeddings, hidden, num_devices))
    return optax.softmax_cross_entropy_with_integer_labels(logits, device)


def pafa(
    embeddings: jax.Array,
    patient: jax.Array,
    head: Head,
    *,
    cohesion: float = 50.0,
    alignment: float = 0.0005,
    hidden: int = 0,
    size: int = 0,
) -> jax.Array:
    """Patient-aware feature alignment (Jeong and Kim, 2025): one number, 0 with one patient.

    Args:
        cohesion: Weighs the squared distances of rows from their patient's mean, over those
            between the patients' means.
        alignment: Weighs the mean squared distance of the patients' means from their own mean.
    """
    z = head(embeddings, *_sizes(embeddings, hidden, size), norm="layer")
    same = (patient[:, None] == patient).astype(z.dtype)
    shares = 1 / same.sum(axis=1)  # Each patient's rows add up to one.
    centres, patients = same @ z * shares[:, None], shares.sum()
    spread = shares @ jnp.square(centres - shares @ centres / patients).sum(axis=1)
    within, between = jnp.square(z - centres).sum(), patients * spread
    several = (patient != patient[0]).any()
    return several * (cohesion * within / (between + 1e-6) + alignment * spread / patients)


def _sizes(embeddings: jax.Array, *sizes: int) -> list[int]:
    require(min(sizes) >= 0, "A loss's hidden and size must not be negative.")
    return [size or embeddings.shape[-1] for size in sizes]


def _similarities(a: jax.Array, b: jax.Array, temperature: float) -> jax.Array:
    require(temperature > 0, "A loss's temperature must be positive.")
    return a @ b.T / temperature


def _unit(x: jax.Array) -> jax.Array:
    return x * jax.lax.rsqrt(jnp.square(x).sum(axis=-1, keepdims=True) + 1e-12)
