"""What a further seed of a sweep costs, and what running trials at once gains.

    python -m benchmarks.sweep --data=PATH --against=OTHER_ENVIRONMENT/bin/lungjax

Both time `lungjax sweep` as a user runs it. The first trains the `cpu`-size C-DNN for 20 steps,
here and in another installation. The second trains six trials on the demo corpus, by default and
with `--parallel=1`.
"""

import argparse
import itertools
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.measure import Case

OURS = (sys.executable, str(Path(__file__).resolve().parents[1] / "run.py"))
STEPS = 1500
SWEEP = """
import lungjax

def get_config():
    return lungjax.sweep(config="c_dnn", grid={"optimizer.learning_rate": [1e-3, 2e-3]})
"""
_SCRATCH = tempfile.TemporaryDirectory()


@dataclass(frozen=True)
class Timing:
    """One command, in seconds.

    Attributes:
        ends: When each trial had written its last file, in order.
        step: A training step, in the median trial. That one did not have to compile.
    """

    total: float
    ends: list[float]
    step: float


def further_seed(program: Sequence[str], data: str | None) -> float:
    """The median seconds from the end of one seed to the end of the next."""
    flags = ["--size=cpu", "--config.steps=20", "--only=0.001", "--seeds=0,1,2,3", "--parallel=1"]
    ends = _sweep(program, *flags, *([f"--data={Path(data).resolve()}"] if data else [])).ends
    return statistics.median(after - before for before, after in itertools.pairwise(ends))


def six_trials() -> Case:
    """Two systems with three seeds: the `cpu`-size C-DNN on the synthetic demo corpus."""
    flags = _warmed("cpu", STEPS)
    return Case(
        "sweep",
        "steps",
        6 * STEPS,
        ours=lambda: _sweep(OURS, *flags),
        peer=lambda: _sweep(OURS, *flags, "--parallel=1"),
        once=True,
    )


def _warmed(size: str, steps: int) -> tuple[str, str]:
    """The flags of six trials, once their features are cached."""
    _sweep(OURS, f"--size={size}", "--config.steps=1", "--only=0.001/seed_0")
    return f"--size={size}", f"--config.steps={steps}"


def _sweep(program: Sequence[str], *flags: str) -> Timing:
    """Runs a sweep in a new folder, with nothing compiled. A program keeps its cached features."""
    file = Path(_SCRATCH.name, "rates.py")
    file.write_text(SWEEP)
    with tempfile.TemporaryDirectory() as folder:
        ignored = ("JAX_", "XLA_", "PYTHONPATH")
        environment = {k: v for k, v in os.environ.items() if not k.startswith(ignored)}
        environment["LUNGJAX_CACHE"] = f"{_SCRATCH.name}/{'ours' if program == OURS else 'other'}"
        environment |= {"JAX_PLATFORMS": "cpu", "JAX_COMPILATION_CACHE_DIR": f"{folder}/xla"}
        line = [*program, "sweep", f"--config={file}", *flags, f"--workdir={folder}/sweep"]
        began = time.perf_counter()
        subprocess.run(line, env=environment, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        total, runs = time.perf_counter() - began, list(Path(folder).glob("sweep/*/seed_*"))
        stages = [json.loads((run / "history.json").read_text())["stages"]["main"] for run in runs]
        ends = sorted(max(file.stat().st_mtime for file in run.iterdir()) for run in runs)
        return Timing(total, ends, statistics.median(s["seconds"] / s["step"] for s in stages))


def _program(path: str) -> tuple[str, ...]:
    """The `lungjax` of an installation, given that, its Python, or their folder."""
    place = Path(path).absolute()
    program = (place if place.is_dir() else place.parent) / "lungjax"
    if not program.is_file():
        raise argparse.ArgumentTypeError(f"{program}: no such program")
    return (str(program),)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", help="for the further seed; without it, the demo corpus")
    parser.add_argument("--against", type=_program, help="another installation's lungjax or Python")
    parser.add_argument("--size", default="cpu", choices=("cpu", "demo"), help="of the six trials")
    parser.add_argument("--steps", type=int, default=250, help="of each of the six trials")
    parser.add_argument("--only", choices=("seed", "parallel"), help="one of the two measurements")
    args = parser.parse_args()
    lines = []
    if args.only != "parallel":
        ours = further_seed(OURS, args.data)
        lines.append(f"A further seed: {ours:.1f} s")
        if args.against:
            other = further_seed(args.against, args.data)
            lines.append(f"  in {args.against[0]}: {other:.1f} s. Ours takes {ours / other:.0%}.")
    if args.only != "seed":
        flags = _warmed(args.size, args.steps)
        at_once, in_turn = _sweep(OURS, *flags), _sweep(OURS, *flags, "--parallel=1")
        lines += [
            f"Six trials: {at_once.total:.0f} s",
            f"  with --parallel=1: {in_turn.total:.0f} s. "
            f"The default is {in_turn.total / at_once.total:.2f} times as fast.",
            f"A step in a worker: {1000 * at_once.step:.1f} ms",
            f"  with --parallel=1: {1000 * in_turn.step:.1f} ms. On the steps alone, "
            f"two workers are {2 * in_turn.step / at_once.step:.2f} times as fast.",
        ]
    print("\n".join(lines))


CASES: dict[str, Callable[[], Case]] = {"sweep": six_trials}

if __name__ == "__main__":
    main()
