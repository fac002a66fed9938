"""What the tests of a release measure, in a form that runs on every release.

Each release has a folder, whose `store.py` had that release write the other files in it:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE:tests/release python tests/release/RELEASE/store.py

`stored.zip` holds tiny runs, sweeps and models, all of synthetic sounds. `expected.json` holds
what the release made of them, and `interface.json` its names, arguments and flags. A `store.py`
uses its release's names, so it does not follow when code moves.
"""

import argparse
import contextlib
import csv
import dataclasses
import inspect
import json
import pkgutil
import re
import shutil
import signal
import wave
import zipfile
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import numpy as np

import lungjax
from lungjax import cli

TINY = dict(
    features=dict(name="log_mel", sample_rate=4_000, bands=8, window=256, hop=256),
    patches=dict(frames=8, repeat_to=1.0),
    model=dict(name="mlp", hidden=(4,), dropout=0.1),
    split=dict(protocol="random_holdout", test_share=0.4, validation_share=0.3),
    batch_size=8,
    steps=20,
    validations=2,
    checkpoint_every=10,
)
RUN = TINY | dict(
    task="icbhi/1-1",
    augmentations=dict(shift=dict(bands=1), mixup={}),  # The release ran them alphabetically.
    optimizer=dict(learning_rate=1e-2, schedule="cosine", warmup=0.1, weight_decay=0.01),
)


def write_data(folder):
    """Twelve recordings in ICBHI's layout, and as a manifest. Integers make them alike anywhere."""
    for name in ("icbhi", "own"):
        (folder / name).mkdir()
    time, rows = np.arange(4000), ["file,label,patient"]
    for patient in range(12):
        noise = np.random.RandomState(patient).randint(-900, 900, (4, 4000))
        kinds = (np.arange(4) + patient) % 4
        crackles, wheezes = kinds % 2, kinds // 2
        sound = (
            noise + np.outer(crackles, time % 400 < 3) * 9000 + np.outer(wheezes, time % 9) * 300
        )
        name = f"{301 + patient}_1b1_Al_sc_Meditron"
        for path, samples in ((f"icbhi/{name}.wav", sound), (f"own/{patient}.wav", sound[0])):
            with wave.open(str(folder / path), "wb") as file:
                file.setparams((1, 2, 4000, 0, "NONE", ""))
                file.writeframes(samples.astype("<i2").tobytes())
        cycles = "".join(f"{k}\t{k + 1}\t{crackles[k]}\t{wheezes[k]}\n" for k in range(4))
        (folder / f"icbhi/{name}.txt").write_bytes(cycles.encode())
        rows.append(f"{patient}.wav,{'wheeze' if wheezes[0] else 'normal'},p{patient}")
    (folder / "own/labels.csv").write_bytes("\n".join(rows).encode())


def write_folders(folder):
    """The manifest's recordings again, in `train/` and `test/`, with a column of stethoscopes.

    Recording 9 is in `test/` and has no label.
    """
    rows = ["file,label,patient,device"]
    for patient in range(12):
        name = f"{'test' if patient > 7 else 'train'}/{patient}.wav"
        (folder / "folders" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / f"own/{patient}.wav", folder / "folders" / name)
        label = "" if patient == 9 else "wheeze" if patient % 4 > 1 else "normal"
        rows.append(f"{name},{label},p{patient},{'ABC'[patient % 3]}")
    (folder / "folders/labels.csv").write_bytes("\n".join(rows).encode())


def breathing_prediction(model):
    """All of a model's prediction for 12 s of breaths, each of which ends in a wheeze."""
    time = np.arange(48_000) / 4000
    air = np.convolve(np.random.RandomState(0).normal(size=len(time)), np.hanning(12), "same")
    flow = 0.1 + np.sin(np.pi * (time % 3) / 1.3).clip(0) * (time % 3 < 1.3)
    tone = np.sin(2 * np.pi * 380 * time) * (abs(time % 3 - 1.9) < 0.4)
    found = dataclasses.asdict(lungjax.load(model).predict(0.02 * (air * flow + tone), 4000))
    return found | {"events": [list(event.values()) for event in found["events"]]}


def prediction(model):
    time = np.arange(32_000) / 4000
    noise = np.convolve(np.random.RandomState(0).normal(size=len(time)), [1, 0.8], "same")
    breaths = noise * (0.3 + np.sin(np.pi * time / 2.5) ** 2) + np.sin(2 * np.pi * 440 * time)
    found = lungjax.load(model).predict(0.015 * breaths, 4000)
    events = [[event.start, event.end, event.label] for event in found.events]
    return {"label": found.label, "probabilities": found.probabilities, "events": events}


def outcome(run):
    """A finished run's losses, its first probabilities, and its Scores."""
    history, metrics = (
        json.loads(Path(run, f"{n}.json").read_text()) for n in ("history", "metrics")
    )
    rows = list(csv.DictReader(Path(run, "predictions.csv").read_text().splitlines()))
    return [
        *(point["loss"] for stage in history["stages"].values() for point in stage["curves"]),
        *(float(row["p_normal"]) for row in rows[:4]),
        *(result["score"] for result in metrics["results"]),
    ]


def arguments(target):
    """Each argument's name; `*` before a keyword-only one, and `=` after an optional one."""
    found = inspect.signature(target).parameters.values()
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty)
        for p in found
        if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
    ]


def flags(command):
    """A command's flags, each with its choices."""
    shown = mock.patch.object(argparse.ArgumentParser, "print_help", autospec=True)
    with shown as print_help, contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
    actions = print_help.call_args.args[0]._actions
    return {flag: list(each.choices or ()) for each in actions for flag in each.option_strings}


def defaults(target):
    """The default of each argument, where that is a number or text."""
    found = inspect.signature(target).parameters.values()
    return {p.name: p.default for p in found if isinstance(p.default, int | float | str)}


def interface(documented, modules):
    """The arguments of these names and of all that the modules export; flags; bundled files."""
    names = documented.split()
    for module in modules:
        names += [f"{module}:{name}" for name in pkgutil.resolve_name(module).__all__]
    found = {name: pkgutil.resolve_name(name) for name in names}
    takes = {
        n: arguments(v) if callable(v) and n != "lungjax:InputError" else []
        for n, v in found.items()
    }
    entries = {
        name: {key: arguments(each) if callable(each) else [] for key, each in value.items()}
        for name, value in found.items()
        if isinstance(value, Mapping)
    }
    configs = Path(lungjax.__file__).parents[1] / "configs"
    return {
        "names": takes,
        "defaults": {n: defaults(v) for n, v in found.items() if takes[n] and defaults(v)},
        "registries": entries,
        "flags": {command: flags(command) for command in cli.COMMANDS},
        "configs": sorted(path.stem for path in configs.glob("[!_]*.py")),
        "sweeps": sorted(path.stem for path in configs.glob("sweeps/[!_]*.py")),
    }


def stopped(*line, at):
    """Runs a command, and sends it SIGTERM before its `at`-th validation."""
    from lungjax.training import loop

    validate, count = loop._validate, iter(range(1, 99))

    def stop(*given):
        if next(count) == at:
            signal.raise_signal(signal.SIGTERM)
        return validate(*given)

    with mock.patch.object(loop, "_validate", stop):
        assert cli.main(line) == 1


def pack(folder, archive):
    """Zips a folder's files. Orbax's marker of a whole checkpoint loses the path that it names."""
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as packed:
        for path in sorted(path for path in Path(folder).rglob("*") if path.is_file()):
            content = path.read_bytes()
            if path.name == "commit_success.txt":
                content = content.partition(b" to ")[0]
            packed.writestr(path.relative_to(folder).as_posix(), content)


def write(path, content):
    text = re.sub(r"\n {4,}|\n {3}(?=[\]}])", " ", json.dumps(content, indent=1))
    text = re.sub(r"\n {3}|\n {2}(?=[\]}])", " ", text)  # A line for each entry.
    path.write_text(text + "\n")
