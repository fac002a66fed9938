"""The command line in a new process, without the seconds that importing its libraries takes.

On Linux, each process is forked from a server that has imported lungjax and done nothing else.
"""

import atexit
import importlib
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
from pathlib import Path

_LIBRARIES = ["lungjax.cli", "lungjax.sweeps.run", "matplotlib.figure", "sklearn.manifold"]


def start(arguments, environment):
    """Gives a `subprocess.Popen` with pipes of text, or what tests need of one."""
    if sys.platform == "linux":
        return _Forked([str(each) for each in arguments], environment)
    line = [sys.executable, Path(__file__).parent.parent / "run.py", *arguments]
    pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    return subprocess.Popen(line, env=environment, **pipes)


class _Forked:
    def __init__(self, arguments, environment):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(_LIBRARIES)
        readers, writers = zip(*(context.Pipe(duplex=False) for _ in range(2)), strict=True)
        job = {"job": (arguments, environment, writers)}  # By path: other packages have a `tests`.
        self._process = context.Process(target=runpy.run_path, args=(__file__, job))
        self._process.start()
        self.stdout, self.stderr = (os.fdopen(os.dup(reader.fileno())) for reader in readers)
        for end in (*readers, *writers):
            end.close()
        self.kill, self.terminate = self._process.kill, self._process.terminate

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        assert self.returncode is not None, "The process is still running."
        return self.returncode

    def communicate(self, timeout=None):
        """The output must fit in the pipes, which hold 64 kB each."""
        self.wait(timeout)
        return self.stdout.read(), self.stderr.read()


def _main(arguments, environment, writers):
    from lungjax import cli

    for number, writer in enumerate(writers, 1):
        os.dup2(writer.fileno(), number)
    # The server's streams may have been files, and would still try to seek.
    sys.stdout, sys.stderr = (os.fdopen(n, "w", buffering=1, closefd=False) for n in (1, 2))
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    importlib.invalidate_caches()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    code = cli.main(arguments)
    atexit._run_exitfuncs()  # JAX leaves its cluster there.
    sys.exit(code)


if "job" in globals():
    _main(*globals()["job"])
