"""A JAX function of one fixed shape as an ONNX graph, through jax2onnx.

The function is first restated in plain operations, because jax2onnx knows neither code that
depends on the platform nor most complex arithmetic. Models and front ends need no second path.
"""

import contextlib
import functools
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import onnx
from jax import lax
from jax.extend import core

OPSET = 21
DIRECT = 64
"""A Fourier transform of up to this length is one matrix product."""
LARGE = 2**14
"""Constants of this many values are worth compacting."""

CALLS = ("jit", "closed_call", "custom_jvp_call", "custom_vjp_call")
LINEAR = (
    *("add", "sub", "neg", "reduce_sum", "concatenate", "pad", "slice", "rev"),
    *("broadcast_in_dim", "reshape", "squeeze", "transpose"),
)
"""Operations that treat real and imaginary parts alike."""
EXTREMES = {"reduce_window_max": (lax.max, -np.inf), "reduce_window_min": (lax.min, np.inf)}


class Complex(NamedTuple):
    real: Any
    imag: Any


def convert(function: Callable, shape: tuple[int, ...]) -> onnx.GraphProto:
    """`function` takes one float32 array. Its outputs become the graph's, in order."""
    example = jax.ShapeDtypeStruct(shape, np.float32)
    # The second pass inlines the calls that the first one adds. On JAX 0.12, jax2onnx fails on any.
    plain = jax.make_jaxpr(plainly(plainly(function)))(example)
    with _quiet():
        import jax2onnx

        model = jax2onnx.to_onnx(core.jaxpr_as_fun(plain), [example], opset=OPSET)
    return _compact(model.graph)


def plainly(function: Callable) -> Callable[[jax.Array], list]:
    """The same function without inner calls, platforms or complex numbers; outputs in a list."""
    return lambda x: _evaluate(jax.make_jaxpr(function)(x), [x])


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """jax2onnx logs a traceback for each plugin that it cannot load, used or not."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)


def _compact(graph: onnx.GraphProto) -> onnx.GraphProto:
    """Stores each constant once, and unbroadcast: jax2onnx repeats a window for every frame."""
    nodes, constants, first_names = [], [], dict[tuple, str]()
    for constant in graph.initializer:
        array, name = onnx.numpy_helper.to_array(constant), constant.name
        if array.size < LARGE:
            constants.append(constant)
            continue
        shape = onnx.numpy_helper.from_array(np.array(array.shape, np.int64), f"{name}_shape")
        for axis in range(array.ndim):
            first = array.take([0], axis)
            array = first if (array == first).all() else array
        stored = first_names.setdefault((array.dtype, array.shape, array.tobytes()), f"{name}_once")
        if stored == f"{name}_once":
            constants.append(onnx.numpy_helper.from_array(array, stored))
        constants.append(shape)
        nodes.append(onnx.helper.make_node("Expand", [stored, shape.name], [name]))
    nodes.extend(graph.node)
    return onnx.helper.make_graph(nodes, graph.name, graph.input, graph.output, constants)


def _evaluate(closed: core.ClosedJaxpr, inputs: Sequence) -> list:
    jaxpr = closed.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *inputs], strict=True))

    def read(variable: Any) -> Any:
        value = variable.val if isinstance(variable, core.Literal) else known[variable]
        is_whole = _is_complex(variable) and not isinstance(value, Complex)
        return _constant(value) if is_whole else value

    for equation in _needed(jaxpr):
        outputs = _apply(equation, [read(variable) for variable in equation.invars])
        outputs = outputs if equation.primitive.multiple_results else [outputs]
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _needed(jaxpr: core.Jaxpr) -> list[core.JaxprEqn]:
    """The equations that the outputs depend on. `nn.RNN` makes random keys that it never uses."""
    used, needed = set(map(id, jaxpr.outvars)), []
    for equation in reversed(jaxpr.eqns):
        if used.intersection(map(id, equation.outvars)):
            used.update(map(id, equation.invars))
            needed.append(equation)
    return needed[::-1]


def _apply(equation: core.JaxprEqn, inputs: list) -> Any:
    name, settings = equation.primitive.name, equation.params
    bind = functools.partial(equation.primitive.bind, **settings)
    if name in CALLS:
        return _evaluate(settings.get("jaxpr") or settings["call_jaxpr"], inputs)
    if name == "platform_index":
        return None
    if name == "cond" and settings.get("branches_platforms"):
        default = settings["branches_platforms"].index(None)
        return _evaluate(settings["branches"][default], inputs[1:])
    if name == "stack":
        axis = settings["axis"]
        return lax.concatenate([lax.expand_dims(x, [axis]) for x in inputs], axis)
    if name == "unstack":
        (x,), axis = inputs, settings["axis"]
        return [lax.index_in_dim(x, i, axis, keepdims=False) for i in range(x.shape[axis])]
    if name in EXTREMES and set(settings["base_dilation"]) == {1}:
        return _window_extreme(inputs[0], *EXTREMES[name], settings)
    if not any(map(_is_complex, (*equation.invars, *equation.outvars))):
        return bind(*inputs)

    pairs = [x if isinstance(x, Complex) else Complex(x, jnp.zeros_like(x)) for x in inputs]
    if name in LINEAR:
        return Complex(*(bind(*parts) for parts in zip(*pairs, strict=True)))
    if name in ("real", "imag"):
        return getattr(pairs[0], name)
    if name == "convert_element_type":
        return jax.tree.map(jnp.float32, pairs[0])
    if name == "conj":
        return Complex(pairs[0].real, -pairs[0].imag)
    if name == "mul":
        return _product(lax.mul, *pairs)
    if name == "fft" and len(settings["fft_lengths"]) == 1:
        return _fft(pairs[0], settings["fft_type"], *settings["fft_lengths"])
    raise NotImplementedError(f"'{name}' of complex numbers has no conversion")


def _window_extreme(x: jax.Array, pick: Callable, blank: float, settings: dict) -> jax.Array:
    """Pooling as slices, one axis after another. jax2onnx mistakes the axes of a map."""
    x = jnp.pad(x, settings["padding"], constant_values=blank) if np.any(settings["padding"]) else x
    each = (settings[f"window_{name}"] for name in ("dimensions", "strides", "dilation"))
    for axis, (size, stride, gap) in enumerate(zip(*each, strict=True)):
        length = x.shape[axis] - gap * (size - 1)
        places = (lax.slice_in_dim(x, k * gap, k * gap + length, stride, axis) for k in range(size))
        x = functools.reduce(pick, places)
    return x


def _is_complex(variable: Any) -> bool:
    return jnp.issubdtype(variable.aval.dtype, jnp.complexfloating)


def _constant(value: Any) -> Complex:
    return Complex(np.real(value).astype(np.float32), np.imag(value).astype(np.float32))


def _product(times: Callable, a: Complex, b: Complex) -> Complex:
    real = times(a.real, b.real) - times(a.imag, b.imag)
    return Complex(real, times(a.real, b.imag) + times(a.imag, b.real))


def _fft(x: Complex, kind: lax.FftType, length: int) -> Any:
    half = length // 2 + 1
    if kind == lax.FftType.FFT:
        return _dft(x)
    if kind == lax.FftType.RFFT:
        return jax.tree.map(lambda part: lax.slice_in_dim(part, 0, half, axis=-1), _dft(x))
    if kind == lax.FftType.IRFFT:  # A bin that has a mirror image counts twice.
        counts = np.where(2 * np.arange(half) % length, 2, 1).astype(np.float32)
        edges = [(0, 0)] * (x.real.ndim - 1) + [(0, length - half)]
        x = jax.tree.map(lambda part: jnp.pad(part * counts, edges), x)
    y = _dft(Complex(x.real / length, -x.imag / length))
    return y.real if kind == lax.FftType.IRFFT else Complex(y.real, -y.imag)


def _dft(x: Complex) -> Complex:
    """Cooley and Tukey's transform of the last axis, as products with small matrices."""
    shape, length = x.real.shape, x.real.shape[-1]
    rows = max(n for n in range(1, math.isqrt(length) + 1) if length % n == 0)
    columns = length // rows

    def roots(height: int, width: int) -> Complex:
        return _constant(np.exp(-2j * np.pi * np.outer(range(height), range(width)) / length))

    def turned(x: Complex, height: int, width: int) -> Complex:
        return jax.tree.map(lambda part: part.reshape(-1, height, width).swapaxes(1, 2), x)

    if length <= DIRECT or rows == 1:
        flat = jax.tree.map(lambda part: part.reshape(-1, length), x)
        y = _product(lax.dot, flat, roots(length, length))
    else:
        y = _product(jnp.multiply, _dft(turned(x, rows, columns)), roots(columns, rows))
        y = turned(_dft(turned(y, columns, rows)), rows, columns)
    return jax.tree.map(lambda part: part.reshape(shape), y)
