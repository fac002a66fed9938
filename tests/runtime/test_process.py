import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from lungjax.runtime import process


@pytest.fixture
def tuned(monkeypatch, tmp_path):
    """Tunes a pretend process, and gives its environment and its `mallopt` options."""

    def tune(libc="glibc", **variables):
        library = mock.Mock()
        monkeypatch.setattr(process.ctypes, "CDLL", lambda name: library)
        monkeypatch.setattr(process.platform, "libc_ver", lambda: (libc, ""))
        with mock.patch.dict(os.environ, variables | {"LUNGJAX_CACHE": str(tmp_path)}, clear=True):
            process.tune_process()
            return dict(os.environ), {call.args[0] for call in library.mallopt.call_args_list}

    return tune


def test_defaults(tuned, tmp_path):
    environment, options = tuned()
    assert environment["XLA_FLAGS"] == "--xla_cpu_prefer_vector_width=512"
    assert Path(environment["JAX_COMPILATION_CACHE_DIR"]).parent == tmp_path / "xla"
    assert options == {-1, -4, -8}  # M_TRIM_THRESHOLD, M_MMAP_MAX and M_ARENA_MAX in malloc.h.


@pytest.mark.parametrize("flags", ["--xla_cpu_prefer_vector_width=128", "flags.txt"])
def test_a_users_settings_win(tuned, flags):
    own = dict(
        XLA_FLAGS=flags,
        JAX_COMPILATION_CACHE_DIR="elsewhere",
        MALLOC_MMAP_MAX_="9",
        MALLOC_ARENA_MAX="4",
        GLIBC_TUNABLES="glibc.malloc.trim_threshold=1000",
    )
    environment, options = tuned(**own)
    del environment["LUNGJAX_CACHE"]
    assert (environment, options) == (own, set())


def test_other_flags_are_kept(tuned):
    assert "--xla_dump_to=here" in tuned(XLA_FLAGS="--xla_dump_to=here")[0]["XLA_FLAGS"].split()


def test_macos_and_musl_keep_their_allocators(tuned):
    assert tuned(libc="")[1] == set()


def test_unlike_processors_share_no_cache(tuned, monkeypatch):
    def folder(cpuinfo):
        monkeypatch.setattr(Path, "read_text", mock.Mock(side_effect=[cpuinfo]))
        return tuned()[0]["JAX_COMPILATION_CACHE_DIR"]

    assert folder("flags : avx2\ncpu MHz : 1") == folder("flags : avx2\ncpu MHz : 2")
    assert len({folder("flags : avx2"), folder("flags : avx512f"), folder(OSError())}) == 3


PROGRAM = """
import sys
from lungjax.cli.process import tune_process
tune_process()
assert "jax" not in sys.modules
import jax, numpy
jax.monitoring.register_event_listener(lambda event: event.endswith("cache_hits") and print("hit"))
print(jax.jit(lambda x: 2 * x.sum())(numpy.arange(4)))
"""


def test_the_cache_is_used_and_stays_silent_when_damaged_or_unwritable(tmp_path):
    def output(cache):
        variables = {k: v for k, v in os.environ.items() if not k.startswith(("JAX_", "XLA_"))}
        variables |= dict(
            LUNGJAX_CACHE=str(cache),
            JAX_PLATFORMS="cpu",
            JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS="0",
        )
        done = subprocess.run(
            [sys.executable, "-c", PROGRAM],
            env=variables,
            cwd=Path(__file__).parents[2],
            capture_output=True,
            text=True,
        )
        return (done.stdout + done.stderr).split()

    assert output(tmp_path) == ["12"]
    assert output(tmp_path) == ["hit", "12"]
    (entry,) = tmp_path.glob("xla/*/*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    assert output(tmp_path) == ["12"]
    assert output(entry) == ["12"]
