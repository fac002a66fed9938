"""Process-wide settings. The command line makes them before JAX loads; the library never does."""

import ctypes
import os
import platform
import warnings
from pathlib import Path

from lungjax.io.storage.cache import cache_dir, fingerprint

# glibc's options: their names, their numbers for `mallopt`, and our values. A step's buffers then
# stay in the process, where each step would otherwise map them and fault every page in anew.
ALLOCATOR = (("mmap_max", -4, 0), ("trim_threshold", -1, 2**31 - 1), ("arena_max", -8, 1))
CACHE_BYTES = 2**30


def tune_process() -> None:
    """Sets XLA's flags, the allocator and the compilation cache. A user's own settings win."""
    _use_wide_vectors()
    _keep_freed_memory()
    _cache_compilations()


def _use_wide_vectors() -> None:
    """Only a preference: a processor without AVX-512 uses the widest vectors that it has."""
    flags = os.environ.get("XLA_FLAGS", "").strip()
    names_a_file = flags and not flags.startswith("-")
    if "xla_cpu_prefer_vector_width" not in flags and not names_a_file:
        os.environ["XLA_FLAGS"] = f"--xla_cpu_prefer_vector_width=512 {flags}".strip()


def _keep_freed_memory() -> None:
    if platform.libc_ver()[0] != "glibc":
        return
    for name, option, value in ALLOCATOR:
        variable = f"MALLOC_{name.upper()}"
        in_tunables = f"glibc.malloc.{name}=" in os.environ.get("GLIBC_TUNABLES", "")
        if not (in_tunables or variable in os.environ or f"{variable}_" in os.environ):
            ctypes.CDLL(None).mallopt(option, value)


def _cache_compilations() -> None:
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    # Entries hold machine code, and unlike hosts may share a home folder.
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(cache_dir() / "xla" / fingerprint(_processor()))
    # With a limit, JAX also locks the folder, so that processes can share it.
    os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(CACHE_BYTES))
    # A damaged entry or a read-only folder costs a compilation, and nothing else.
    warnings.filterwarnings(
        "ignore", "Error (reading|writing) persistent compilation cache", append=True
    )


def _processor() -> list[str]:
    """The processor's model and instruction sets or, where they are unknown, the host's name."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return [platform.machine(), platform.node()]
    wanted = ("model name", "flags", "Features", "CPU part")
    return [platform.machine(), *sorted({line for line in lines if line.startswith(wanted)})]
