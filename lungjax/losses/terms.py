"""From a config's `losses` to one number."""

import fnmatch
from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp

from lungjax.declarations import asks_for, wire
from lungjax.io.errors import unknown
from lungjax.losses.functions import LOSSES
from lungjax.models.base import Outputs
from lungjax.settings import Settings, chosen, require, without

_KINDS = ("logits", "embeddings", "frame_logits")
_REDUCTIONS: dict[str, Callable[..., jax.Array]] = {"mean": jnp.mean, "sum": jnp.sum}


def weighted_sum(
    terms: Mapping[str, Settings | None],
    outputs: Outputs,
    targets: jax.Array,
    counts: jax.Array,
    teacher: Outputs | None = None,
    frame_targets: jax.Array | None = None,
    heads: Callable[[str], Callable[..., jax.Array]] | None = None,
    **arrays: Any,
) -> tuple[jax.Array, dict[str, jax.Array]]:
    """The total loss of a batch, and each term before its weight.

    Args:
        terms: By title, a loss's settings and any of: `name` in `LOSSES` (the title, by default),
            `weight` (1), `reduce` over the batch (`mean` or `sum`), and `on`, a glob pattern of
            the outputs to sum it over (every head, or the embedding called `embedding`). A term
            of None is left out.
        targets: `[batch, classes]`.
        counts: `[classes]` training items.
        heads: Makes a `head` of a given name, for a loss that asks for one.
        **arrays: The batch's other arrays, and `num_devices`.

    Example:
        >>> outputs = Outputs(jnp.full((1, 2), 0.5), {"main": jnp.zeros((1, 2))}, {})
        >>> terms = {"cross_entropy": {"weight": 2.0}}
        >>> total, _ = weighted_sum(terms, outputs, jnp.array([[1.0, 0.0]]), jnp.ones(2))
        >>> round(float(total), 3)
        1.386
    """
    given: Settings = dict(targets=targets, counts=counts, frame_targets=frame_targets, **arrays)
    given["labelled"] = targets.any(axis=-1)
    total, values = jnp.zeros(()), {}
    for title, term in terms.items():
        if term is not None:
            weight = term.get("weight", 1.0)
            require(isinstance(weight, int | float), f"losses.{title}.weight must be a number.")
            values[title] = _value(title, term, outputs, teacher, given, heads)
            total += weight * values[title]
    require(values, "The config has no losses.")
    return total, values


def loss_of(title: str, term: Settings) -> Callable[..., jax.Array]:
    return chosen("loss", LOSSES, term.get("name", title))


def have_heads(terms: Mapping[str, Settings | None]) -> bool:
    losses = (loss_of(title, term) for title, term in terms.items() if term is not None)
    return any("head" in asks_for(loss) for loss in losses)


def _value(
    title: str,
    term: Settings,
    outputs: Outputs,
    teacher: Outputs | None,
    given: Settings,
    heads: Any,
) -> jax.Array:
    where, loss = f"losses.{title}", loss_of(title, term)
    settings = without(term, "name", "weight", "reduce", "on")
    reduce = chosen(f"{where}.reduce", _REDUCTIONS, term.get("reduce", "mean"))
    kind, *needs = asks_for(loss)
    named = _named(outputs, kind)
    require(named, f"{where} needs a model that gives {kind}. Models give {', '.join(_KINDS)}.")
    pattern = str(term.get("on", "embedding" if kind == "embeddings" else "*"))
    if not (names := fnmatch.filter(named, pattern)):
        raise unknown(f"output ({where}.on)", pattern, named)
    total = jnp.zeros(())
    for name in names:
        arrays = given | {"teacher": _named(teacher, kind).get(name)}
        if heads and "head" in needs:
            arrays["head"] = heads(f"{title}:{name}".replace("/", ":"))
        value = wire(loss, where, settings, arrays, first=1)(named[name])
        by_row = jnp.shape(value) == given["labelled"].shape
        if by_row and "targets" in needs and "labelled" not in needs:
            value = jnp.where(given["labelled"], value, 0)
        total += reduce(value)
    return total


def _named(outputs: Outputs | None, kind: str) -> dict[str, Any]:
    found = getattr(outputs, kind, None)
    return found if isinstance(found, dict) else {} if found is None else {kind: found}
