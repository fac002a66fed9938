"""How time and memory grow with the input, on synthetic sound. Linux only.

    python -m benchmarks.growth [prepare] [wav] [aac]

Memory is the peak that no file backs. Each job runs in a new process with an empty cache.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import soundfile
import soxr

from tfds_builders.demo import write_demo

RATE = 44_100
PREPARE = """
import sys
from lungjax.runtime.process import tune_process
tune_process()
from lungjax.config_files import load_config, resolve
from lungjax.data.dataset import load_dataset
from lungjax.data.feature_cache import cached_features
from lungjax.data.front_end import FrontEnd
from lungjax.tasks import get_task
config = resolve(load_config("cnn_moe"), "paper")
front_end = FrontEnd(config.features, config.patches, config.cycles)
cached_features(load_dataset(get_task(config.task), sys.argv[1], front_end), front_end)
"""


def measure(title: str, *arguments: object) -> None:
    with tempfile.TemporaryDirectory() as cache:
        began, peak = time.perf_counter(), 0
        line, environment = [sys.executable, *map(str, arguments)], {"LUNGJAX_CACHE": cache}
        with subprocess.Popen(line, env=os.environ | environment, stdout=subprocess.DEVNULL) as job:
            while job.poll() is None:
                found = re.search(r"RssAnon:\s+(\d+)", Path(f"/proc/{job.pid}/status").read_text())
                peak = max(peak, int(found[1]) if found else 0)
                time.sleep(0.02)
        if job.returncode:
            sys.exit(f"{title} failed.")
        print(f"{title}: {time.perf_counter() - began:.1f} s, {peak / 1024:.0f} MiB", flush=True)


def write_wav(path: Path, samples: np.ndarray, times: int) -> None:
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        for _ in range(times):
            file.write(samples)


def write_aac(path: Path, samples: np.ndarray, times: int) -> None:
    """Encodes 16-bit samples once, and repeats their packets."""
    frame = av.AudioFrame.from_ndarray(np.tile(samples, (2, 1)), "s16p", "stereo")
    frame.sample_rate = RATE
    with av.open(str(path), "w") as container:
        stream = container.add_stream("aac", RATE)
        contents = [bytes(packet) for packet in stream.encode(frame)]
        for index, content in enumerate(contents * times):
            packet = av.Packet(content)
            packet.stream, packet.time_base = stream, Fraction(1, RATE)
            packet.pts = packet.dts = index * 1024
            container.mux(packet)


def prepare(scratch: Path) -> None:
    for patients in (40, 400):
        corpus = write_demo(scratch / str(patients), patients=patients, corpora=("icbhi",))
        measure(f"Preparing {len(list(corpus.rglob('*.wav')))} recordings", "-c", PREPARE, corpus)


def predict(file: Path, write: Callable[[Path, np.ndarray, int], None]) -> None:
    corpus = write_demo(file.parent / "demo", patients=4, corpora=("icbhi",))
    sound, rate = soundfile.read(min(corpus.rglob("*.wav")), dtype="int16")
    minute = np.resize(soxr.resample(sound, rate, RATE), 60 * RATE)
    for minutes in (60, 720):
        write(file, minute, minutes)
        measure(f"Predicting {minutes} minutes of {file.suffix}", "run.py", "predict", file)


JOBS: dict[str, Callable[[Path], None]] = {
    "prepare": prepare,
    "wav": lambda scratch: predict(scratch / "long.wav", write_wav),
    "aac": lambda scratch: predict(scratch / "long.m4a", write_aac),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {list(JOBS)}; all by default")
    names = parser.parse_args().jobs or JOBS
    if unknown := [name for name in names if name not in JOBS]:
        parser.error(f"no job is called '{unknown[0]}'. Choose from: {', '.join(JOBS)}.")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            JOBS[name](Path(scratch))


if __name__ == "__main__":
    main()
