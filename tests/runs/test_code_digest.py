import subprocess
import sys

from lungjax.config_files import load_config, resolve
from lungjax.losses import LOSSES
from lungjax.runs.code_digest import code_digest

SOURCE = '''
SCALE = 2.0
def helper(x):
    return x * SCALE
def unused():
    return 1
def loss(logits, targets, *, power=1):
    """Text."""
    return helper(logits).sum(-1) ** power  # A comment.
'''


def test_only_an_edit_that_can_change_the_result_changes_the_digest(monkeypatch):
    experiment = resolve(load_config("c_dnn"), "cpu", {"losses": {"mine": {}}})

    def digest(old="", new=""):
        module = {"__name__": "mine"}
        exec(SOURCE.replace(old, new), module)
        monkeypatch.setitem(LOSSES, "mine", module["loss"])
        return code_digest(experiment)

    for same in [("Text", "Other"), ("A comment", "B"), ("return 1", "return 2"), ("\n", "\n\n")]:
        assert digest(*same) == digest()
    for other in [("2.0", "3.0"), ("x *", "x +"), ("sum", "mean"), ("power=1", "power=2")]:
        assert digest(*other) != digest()


def test_another_process_gets_the_same_digests():
    script = """
from lungjax.config_files import load_config, resolve
from lungjax.runs.code_digest import code_digest
found = [code_digest(resolve(load_config(n), "cpu")) for n in ("stethonet", "ast", "triplet_dnn")]
"""
    here = {}
    exec(script, here)
    there = subprocess.check_output([sys.executable, "-c", f"{script}print(found)"], text=True)
    assert there.strip() == str(here["found"]) and len(set(here["found"])) == 3
