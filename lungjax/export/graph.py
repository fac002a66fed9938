"""An ONNX graph written as NumPy code, for the steps whose sizes depend on a sound's length."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

OPERATORS: dict[np.ufunc, str] = {
    np.add: "Add",
    np.subtract: "Sub",
    np.multiply: "Mul",
    np.divide: "Div",
    np.floor_divide: "Div",  # Right for integers that are not negative.
    np.power: "Pow",
    np.matmul: "MatMul",
    np.maximum: "Max",
    np.minimum: "Min",
    np.negative: "Neg",
    np.absolute: "Abs",
    np.sqrt: "Sqrt",
    np.exp: "Exp",
    np.log: "Log",
    np.tanh: "Tanh",
}
COMPARISONS: dict[np.ufunc, str] = {
    np.less: "Less",
    np.greater_equal: "GreaterOrEqual",
    np.invert: "Not",
}
END = np.iinfo(np.int64).max


@dataclass(frozen=True)
class Graph:
    """The nodes and constants so far. `names` is shared with the graphs inside it."""

    nodes: list[onnx.NodeProto] = field(default_factory=list)
    constants: list[onnx.TensorProto] = field(default_factory=list)
    names: Iterator[str] = field(default_factory=lambda: (f"v{i}" for i in itertools.count()))

    def op(self, kind: str, *inputs: Any, dtype: Any = None, **attributes: Any) -> "Value":
        """Adds a node. Its output has the first input's type, unless `dtype` is given."""
        values = [self.value(x) for x in inputs]
        output = Value(self, next(self.names), np.dtype(dtype or values[0].dtype))
        self.nodes.append(
            helper.make_node(kind, [v.name for v in values], [output.name], **attributes)
        )
        return output

    def value(self, x: Any, dtype: Any = None) -> "Value":
        if isinstance(x, Value):
            return x
        array, name = np.asarray(x, dtype), next(self.names)
        self.constants.append(numpy_helper.from_array(array, name))
        return Value(self, name, array.dtype)

    def vector(self, *sizes: Any) -> "Value":
        """Integers, known now or only later, as one vector."""
        parts = [self.value(size, np.int64).reshape(-1) for size in sizes]
        return self.op("Concat", *parts, axis=0)

    def map(
        self, function: onnx.GraphProto, source: "Value", starts: "Value", length: int
    ) -> list["Value"]:
        """Stacks each output of `function(source[start : start + length])` over `starts`.

        One slice is worked on at a time, so a long sound needs little memory.
        """
        function = onnx.compose.add_prefix_graph(function, f"{next(self.names)}_")
        body = Graph(names=self.names)
        start = Value(body, next(self.names), starts.dtype)
        piece = body.op("Slice", source, body.vector(start), body.vector(start + length), [0])
        shape = [size.dim_value for size in function.input[0].type.tensor_type.shape.dim]
        shaped = piece.reshape(*shape)
        body.nodes.append(helper.make_node("Identity", [shaped.name], [function.input[0].name]))
        body.nodes.extend(function.node)
        body.constants.extend(function.initializer)
        loop = body.proto(next(self.names), [start.described(())], function.output)
        outputs = [Value(self, next(self.names), source.dtype) for _ in function.output]
        names = [output.name for output in outputs]
        self.nodes.append(
            helper.make_node("Scan", [starts.name], names, body=loop, num_scan_inputs=1)
        )
        return outputs

    def proto(self, name: str, inputs: Sequence, outputs: Sequence) -> onnx.GraphProto:
        return helper.make_graph(self.nodes, name, inputs, outputs, self.constants)


def _reduction(kind: str) -> Callable[..., "Value"]:
    def reduce(x: "Value", axis: int, keepdims: bool = False) -> "Value":
        return x.graph.op(kind, x, [axis], keepdims=int(keepdims))

    return reduce


@dataclass(frozen=True, eq=False)
class Value(np.lib.mixins.NDArrayOperatorsMixin):
    """An array in a graph. NumPy's arithmetic on it adds nodes; constants take its type."""

    graph: Graph
    name: str
    dtype: np.dtype

    sum, mean = _reduction("ReduceSum"), _reduction("ReduceMean")
    min, max = _reduction("ReduceMin"), _reduction("ReduceMax")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        kind = OPERATORS.get(ufunc) or COMPARISONS.get(ufunc)
        if not kind or method != "__call__" or options:
            raise NotImplementedError(f"numpy.{ufunc.__name__} has no conversion")
        values = (self.graph.value(x, self.dtype) for x in inputs)
        return self.graph.op(kind, *values, dtype=bool if ufunc in COMPARISONS else None)

    def __array_function__(self, function: Callable, types: Any, args: Any, options: Any) -> Any:
        if function is not np.concatenate:
            raise NotImplementedError(f"numpy.{function.__name__} has no conversion")
        parts = [self.graph.value(x, self.dtype) for x in args[0]]
        return self.graph.op("Concat", *parts, axis=options.get("axis", 0))

    def __getitem__(self, index: Any) -> "Value":
        """Each axis takes a slice, None, an integer or a vector of them, apart from the others."""
        x, graph, axis = self, self.graph, 0
        for part in index if isinstance(index, tuple) else (index,):
            if part is None:
                x = graph.op("Unsqueeze", x, [axis])
            elif not isinstance(part, slice):
                x = graph.op("Gather", x, part, axis=axis)
            elif part.start is not None or part.stop is not None or part.step:
                first = graph.vector(0 if part.start is None else part.start)
                last = graph.vector(END if part.stop is None else part.stop)
                x = graph.op("Slice", x, first, last, [axis], [part.step or 1])
            axis += not isinstance(part, int)
        return x

    @property
    def size(self) -> "Value":
        return self.graph.op("Size", self, dtype=np.int64)

    def astype(self, dtype: Any) -> "Value":
        kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
        return self.graph.op("Cast", self, to=kind, dtype=dtype)

    def reshape(self, *shape: int) -> "Value":
        return self.graph.op("Reshape", self, shape)

    def clip(self, low: float, high: float | None = None) -> "Value":
        limits = [low] if high is None else [low, high]
        return self.graph.op("Clip", self, *np.array(limits, self.dtype))

    def argmax(self, axis: int) -> "Value":
        return self.graph.op("ArgMax", self, axis=axis, keepdims=0, dtype=np.int64)

    def named(self, name: str) -> "Value":
        self.graph.nodes.append(helper.make_node("Identity", [self.name], [name]))
        return Value(self.graph, name, self.dtype)

    def described(self, shape: Sequence[int | str]) -> onnx.ValueInfoProto:
        """As a graph's input or output. A name stands for a size that varies."""
        kind = helper.np_dtype_to_tensor_dtype(self.dtype)
        return helper.make_tensor_value_info(self.name, kind, shape)
