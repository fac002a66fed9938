import ast
import re
from pathlib import Path

import lungjax

NAMES = re.compile("stethonet|icbhi|sprsound|kauh|hf_lung", re.IGNORECASE)
# The definitions, their registries, the default model's name, and the released names.
OWNERS = re.compile(
    r"tasks/(__init__|icbhi|sprsound|kauh|hf_lung|screening|joint|transfer|breathing)"
    r"|models/(__init__|stethonet)|inference/bundled|compat"
)


def test_shared_code_names_no_corpus_and_no_bundled_model():
    root, found = Path(lungjax.__file__).parent, {}
    for file in root.rglob("*.py"):
        name = file.relative_to(root).with_suffix("").as_posix()
        tree = ast.parse(file.read_bytes())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = ""  # A docstring may give an example.
        if name.split("/")[0] != "cli" and NAMES.search(ast.unparse(tree)):
            found[name] = bool(OWNERS.fullmatch(name))
    assert found["tasks/icbhi"] and [name for name, owner in found.items() if not owner] == []
