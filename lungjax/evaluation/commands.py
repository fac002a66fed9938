"""The commands that repeat a run or a sweep."""

import contextlib
import json
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from lungjax import plugins
from lungjax.io.storage.urls import is_url
from lungjax.settings import Settings

OWN_CONFIG = "RUN/config.json"


def given(config: object, data: object, size: str, overrides: Mapping[str, object]) -> Settings:
    """What a command was given, as JSON values. A config that no file holds is the run's own."""
    named = isinstance(config, str | Path)
    return {
        "config": str(config) if named else OWN_CONFIG,
        "imports": imports(),
        "data": data is not None,
        "size": size,
        "overrides": json.loads(json.dumps(dict(overrides) if named else {}, default=str)),
    }


def imports() -> list[str]:
    """The user's code in this process. A file within the current folder gets a relative path."""
    found = plugins.imported()
    for index, source in enumerate(found):
        with contextlib.suppress(ValueError):
            found[index] = Path(source).relative_to(Path.cwd()).as_posix()
    return found


def command(verb: Sequence[str], arguments: Settings, synthetic: bool) -> str:
    """The command line for what `given` recorded. `PATH` stands for the data."""
    words = ["lungjax", *verb, f"--config={arguments['config']}"]
    words += [f"--import={source}" for source in arguments.get("imports", ())]
    words += [
        *["--data=PATH"] * arguments.get("data", not synthetic),
        f"--size={arguments['size']}",
    ]
    settings = (f"--config.{path}={_text(v)}" for path, v in arguments["overrides"].items())
    return shlex.join([*words, *settings])


def run_command(record: Settings, synthetic: bool) -> str:
    """The command of a `config.json` or an `evaluation.json`. An older run recorded none."""
    if "scored" in record:
        return command(["score", *record["scored"]], record["command"], synthetic)
    if "config" in record:
        own = {"config": OWN_CONFIG, "size": record["config"]["size"], "overrides": {}}
        return command(["train"], record.get("command", own), synthetic)
    model = shlex.quote(record.get("model", "MODEL"))
    return f"lungjax evaluate {model}{'' if synthetic else ' --data=PATH'}"


def sweep_commands(record: Settings, synthetic: bool) -> list[str]:
    """The commands for the trials that a `sweep.json` asks for: one for each set of seeds."""
    start = command(["sweep"], without_paths(record | {"config": record["source"]}), synthetic)
    if all(each["seeds"] == each.get("usual_seeds") for each in record["systems"].values()):
        return [start]
    by_seeds: dict[tuple[int, ...], list[str]] = {}
    for name, system in record["systems"].items():
        by_seeds.setdefault(tuple(system["seeds"]), []).append(name)
    return [
        start
        + (f" --seeds={','.join(map(str, seeds))}" if list(seeds) != record["seeds"] else "")
        + "".join(f" {shlex.quote(f'--only={name}/*')}" for name in names if len(by_seeds) > 1)
        for seeds, names in by_seeds.items()
        if seeds
    ]


def without_paths(value: Any) -> Any:
    """Settings in which an absolute path or a URL is cut down to `DIR/` and its last part."""
    if isinstance(value, dict):
        return {name: without_paths(each) for name, each in value.items()}
    if isinstance(value, list):
        return [without_paths(each) for each in value]
    if isinstance(value, str):
        for path in (PurePosixPath(value), PureWindowsPath(value)):
            if path.is_absolute() or value.startswith("~") or is_url(value):
                return f"DIR/{path.name}"
    return value


def _text(value: Any) -> str:
    """A value for the command line. Inner quotes are double, so a shell's need no escaping."""
    if isinstance(value, dict):
        pairs = (f"{json.dumps(name)}: {_literal(each)}" for name, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    return str(value)


def _literal(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else _text(value)
