"""Data parallelism: batches are cut over a mesh of devices, and all else is copied to each."""

import os
import pickle
from collections.abc import Callable, Sequence
from typing import TypeVar

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from lungjax.io.errors import InputError
from lungjax.runtime.machine import available_memory

T = TypeVar("T")


def make_mesh(devices: Sequence[jax.Device] | None = None) -> Mesh:
    """A mesh over `devices`; by default, over every device of every host."""
    return Mesh(np.array(devices or jax.devices()), ("batch",), axis_types=(AxisType.Auto,))


def everywhere(mesh: Mesh) -> NamedSharding:
    return NamedSharding(mesh, PartitionSpec())


def by_rows(mesh: Mesh) -> NamedSharding:
    return NamedSharding(mesh, PartitionSpec("batch"))


def memory(mesh: Mesh) -> int:
    """The bytes that a device may use. CPU devices share a core's part of the host's memory."""
    stats = mesh.local_devices[0].memory_stats() or {}
    shares = max(len(mesh.local_devices), os.cpu_count() or 1)  # A sweep has a trial on each core.
    return stats.get("bytes_limit") or available_memory() // shares


def replicate(tree: T, mesh: Mesh) -> T:
    """Copies arrays, which every host holds alike, to every device."""

    def put(leaf: jax.Array | np.ndarray) -> jax.Array:
        if isinstance(leaf, jax.Array) and leaf.sharding == everywhere(mesh):
            return leaf
        return jax.make_array_from_callback(leaf.shape, everywhere(mesh), lambda _: np.array(leaf))

    return jax.tree.map(put, tree)


def to_host(tree: T) -> T:
    """NumPy copies, which outlive the donation of their source."""
    return jax.tree.map(np.array, tree)


def shard(read: Callable[[np.ndarray], T], size: int, mesh: Mesh) -> T:
    """A batch cut over the mesh, of which this host reads only its devices' share.

    The last row is repeated until the devices divide the batch; its user drops the copies.

    Args:
        read: Gives the arrays of some of the rows, by their positions in the batch.
        size: The number of rows.
    """
    positions = np.minimum(np.arange(-(-size // mesh.size) * mesh.size), size - 1)
    shares = by_rows(mesh).addressable_devices_indices_map(positions.shape)
    parts = [jax.device_put(read(positions[rows]), device) for device, rows in shares.items()]

    def join(*arrays: jax.Array) -> jax.Array:
        shape = (len(positions), *arrays[0].shape[1:])
        return jax.make_array_from_single_device_arrays(shape, by_rows(mesh), list(arrays))

    return jax.tree.map(join, *parts)


def is_writer() -> bool:
    """Whether this is the one host that writes results."""
    return jax.process_index() == 0


def on_writer(work: Callable[[], T]) -> T:
    """Has the writer alone do some work on files, so that hosts need no shared disk.

    Every host must call it. Each gets the result, or the writer's `InputError` or `OSError`.
    """
    if jax.process_count() == 1:
        return work()
    try:
        outcome = pickle.dumps(work()) if is_writer() else b""
    except (InputError, OSError) as error:
        outcome = pickle.dumps(error)
    words = int(multihost_utils.broadcast_one_to_all(np.int32(-(-len(outcome) // 4))))
    padded = np.frombuffer(outcome.ljust(4 * words, b"\0"), np.uint32)
    result = pickle.loads(multihost_utils.broadcast_one_to_all(padded).tobytes())
    if isinstance(result, Exception):
        raise result
    return result


def on_any_host(flag: bool) -> bool:
    """Whether any host raises the flag. Every host must ask, and waits for the others."""
    if jax.process_count() == 1:
        return flag
    return bool(multihost_utils.process_allgather(np.array(flag)).any())
