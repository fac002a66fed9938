"""Process-wide settings, which the command line makes before JAX loads."""

import ctypes
import os
import platform


def tune_process() -> None:
    """Sets XLA's flags and the allocator. A user's own settings win."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_cpu_prefer_vector_width" not in flags:
        os.environ["XLA_FLAGS"] = f"--xla_cpu_prefer_vector_width=512 {flags}".strip()
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((-4, 0), (-1, 2**31 - 1), (-8, 1)):
            ctypes.CDLL(None).mallopt(option, value)
