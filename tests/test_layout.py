"""What import-linter's contracts in pyproject.toml cannot see."""

import ast
import functools
import re
import tomllib
from pathlib import Path

import lungjax
from lungjax.models import MODELS
from lungjax.tasks import TASKS, Task
from tfds_builders.registry import READERS

ROOT = Path(lungjax.__file__).parent
PROJECT = tomllib.loads((ROOT.parent / "pyproject.toml").read_text())
NAMES = re.compile("stethonet|icbhi|sprsound|kauh|hf_lung", re.IGNORECASE)
# The definitions, their registries, the default model's name, and the released names.
OWNERS = re.compile(
    r"tasks/(__init__|icbhi|sprsound|kauh|hf_lung|screening|joint|transfer|breathing|unlabelled)"
    r"|models/(__init__|stethonet)|inference/bundled|compat(/.*)?"
)
# Models and tasks; the hook, and the augmentation, that are made for one task; the released names.
DEFINITIONS = ("models/", "tasks/", "breathing/", "data/augmentations/other_sounds", "compat/")


@functools.cache
def modules():
    """Each module's path in the package, and its code without the docstrings."""
    found = []
    for file in sorted(ROOT.rglob("*.py")):
        tree = ast.parse(file.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""  # A docstring may give an example.
        found.append((file.relative_to(ROOT).with_suffix("").as_posix(), tree))
    return found


def special_cases(tree):
    """Where code imports one model or one kind of task, or compares something with its name."""
    kinds = {type(task) for task in TASKS.values()} - {Task} | set(MODELS.values())
    classes, names = {kind.__name__ for kind in kinds}, {*MODELS, *TASKS, *READERS}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (alias.name for alias in node.names if alias.name in classes)
        elif isinstance(node, ast.Attribute) and node.attr in classes:
            yield node.attr
        elif isinstance(node, ast.Compare | ast.MatchValue):
            constants = (each.value for each in ast.walk(node) if isinstance(each, ast.Constant))
            yield from (value for value in constants if value in names)


def test_shared_code_names_no_corpus_and_no_bundled_model():
    found = [n for n, tree in modules() if n[:4] != "cli/" and NAMES.search(ast.unparse(tree))]
    assert "tasks/icbhi" in found and [name for name in found if not OWNERS.fullmatch(name)] == []


def test_a_special_case_is_found_however_it_is_written():
    code = """
from lungjax.tasks.joint import JointTask as Kind
if isinstance(model, models.CNNMoE) or task.name in ("icbhi/1-1", "mine") or "kauh" == corpus: ...
if task.calibrated and size == "cpu": ...
"""
    assert set(special_cases(ast.parse(code))) == {"JointTask", "CNNMoE", "icbhi/1-1", "kauh"}


def test_shared_code_never_asks_which_model_task_or_corpus_it_holds():
    shared = ((name, tree) for name, tree in modules() if not name.startswith(DEFINITIONS))
    assert {name: cases for name, tree in shared if (cases := set(special_cases(tree)))} == {}


def test_every_package_is_installed():
    folders = (f.parent for top in (ROOT, ROOT.parent / "tfds_builders") for f in top.rglob("*.py"))
    packages = {".".join(folder.relative_to(ROOT.parent).parts) for folder in folders}
    listed = set(PROJECT["tool"]["setuptools"]["packages"])
    assert packages == {name for name in listed if not name.startswith("lungjax.configs")}


def test_the_manual_lists_the_folders_in_the_order_that_is_enforced():
    layers = PROJECT["tool"]["importlinter"]["contracts"][0]["layers"]
    page = (ROOT.parent / "docs/extending.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `lungjax/(\w+)/` \|", page, re.MULTILINE)
    names = [name for layer in layers for name in layer.split(" | ")]
    assert listed == [name for name in names if (ROOT / name).is_dir()]
