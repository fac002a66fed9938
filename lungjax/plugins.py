"""Runs the user's code, which adds its models, losses, corpora and so on to the registries.

Code comes from `--import` and from installed entry points. A model or run folder never names any.
"""

import contextlib
import hashlib
import importlib
import importlib.util
import sys
import traceback
from pathlib import Path

from lungjax.io.errors import InputError

GROUP = "lungjax.plugins"
_imported: list[str] = []
_tried: set[str] = set()


def import_code(source: str | Path) -> None:
    """Imports a `.py` file, a package's folder, or a module by its name, once in a process."""
    path = Path(source).expanduser()
    file = path / "__init__.py" if path.is_dir() else path
    is_file = file.is_file() and file.suffix == ".py"
    is_name = all(part.isidentifier() for part in str(source).split(".")) and path.suffix != ".py"
    if not (is_file or is_name):
        raise InputError(f"--import={source}: no such .py file, package folder or module.")
    try:
        if is_file:
            _import_file(path.resolve(), file.resolve())
        else:
            importlib.import_module(str(source))
    except Exception as error:
        raise InputError(f"--import={source}: {_cause(error)}") from error
    if (found := str(path.resolve() if is_file else source)) not in _imported:
        _imported.append(found)


def imported() -> list[str]:
    """What `import_code` was given, in a form that another process can import."""
    return list(_imported)


def load_installed() -> None:
    """Imports the installed plugins, and calls each entry point that is a function.

    It is called when a name is missing or a registry is listed, so that work which needs no plugin
    does not wait for one.
    """
    if GROUP in _tried:
        return
    _tried.add(GROUP)
    from importlib.metadata import entry_points

    jax = sys.modules.get("jax")
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        try:
            # A name may be looked up while JAX traces. A plugin's constants must not be traced.
            with jax.ensure_compile_time_eval() if jax else contextlib.nullcontext():
                if callable(loaded := entry.load()):
                    loaded()
        except Exception as error:
            print(f"Warning: the plugin {entry.name} failed. {_cause(error)}", file=sys.stderr)


def _import_file(path: Path, file: Path) -> None:
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # Last, so that a neighbour hides no other module.
    name = path.stem
    module = sys.modules.get(name)
    spec = importlib.util.find_spec(name) if name.isidentifier() and not module else None
    origin = getattr(module, "__file__", None) or (spec and spec.origin)
    if origin and Path(origin).resolve() == file:
        importlib.import_module(name)
        return
    # Another module has this name, as with a file called `random.py`.
    name = f"lungjax_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec and spec.loader
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise


def _cause(error: Exception) -> str:
    """The error, and the last line of a module's own body that led to it."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.name == "<module>"]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}."
