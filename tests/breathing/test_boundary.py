"""Shared code knows nothing of breathing: not its modules, its task, its labels or its rate."""

import ast
import re
from pathlib import Path

import lungjax

ROOT = Path(lungjax.__file__).parent
# Its package, the task, network and augmentation that train its model, and the released names.
OWN = re.compile(
    r"breathing/.*|tasks/breathing|models/breath_net|compat(/.*)?"
    r"|data/augmentations/(other_sounds|synthesis)"
)
ALLOWED = {
    # One entry in each registry, with its import.
    "inference/hook": ["breathing"] * 2,
    "models/__init__": ["breath_net", "BreathNet"] * 2,
    "tasks/__init__": ["breathing"] * 2,
    "tasks/stored": ["breathing", "BreathingTask"] * 2,
    # The released config field, attribute and output field.
    "config": ["breathing"] * 2,
    "inference/predict": ["breaths_per_minute"],
    "io/not_data": ["breaths_per_minute", "breaths"],
}
# In these, `breath` is a label of a corpus, or a sound to train on. Neither needs the hook.
LABEL = re.compile(
    "tasks/sounds|models/stethonet|data/augmentations/added_sounds|io/tables/layouts"
)


def code_of(file):
    """Every name and string, but not the docstrings and comments."""
    if file.suffix != ".py":
        return file.read_text(encoding="utf-8")
    tree = ast.parse(file.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return ast.unparse(tree)


def test_no_shared_name_string_or_template_speaks_of_breathing():
    found = {}
    for file in (f for f in ROOT.rglob("*") if f.suffix in (".py", ".html", ".js", ".css")):
        name = file.relative_to(ROOT).as_posix().removesuffix(".py")
        words = re.findall(r"\w*breath\w*", code_of(file), re.IGNORECASE)
        if LABEL.fullmatch(name):
            words = [word for word in words if word not in ("breath", "breaths")]
        if name == "export/onnx_file":  # It tries the file on the demo corpus's sounds.
            words = [word for word in words if word not in ("breaths", "draw_breaths", "breathe")]
        if words and not OWN.fullmatch(name):
            found[name] = sorted(words)
    assert found == {name: sorted(words) for name, words in ALLOWED.items()}
