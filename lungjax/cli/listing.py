"""Show the configs, the tasks, the bundled models and the sweeps."""

import argparse
import ast
import json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from lungjax.config_files import bundled
    from lungjax.data.tasks import TASKS
    from lungjax.inference.bundled import bundled_models
    from lungjax.reporting.screen import print_table
    from lungjax.sweeps.plan import bundled_sweeps

    docs = {
        name: ast.get_docstring(ast.parse(path.read_bytes())) for name, path in bundled().items()
    }
    print_table(["config", "system"], ([n, (d or "-").splitlines()[0]] for n, d in docs.items()), 2)
    print()
    tasks = ([task.name, task.unit, ", ".join(task.classes) or "yours"] for task in TASKS.values())
    print_table(["task", "unit", "classes"], tasks, 3)
    print()
    models = {
        name: json.loads((at / "model.json").read_bytes()) for name, at in bundled_models().items()
    }
    rows = ([name, ", ".join(TASKS[model["task"]].parts)] for name, model in models.items())
    print_table(["bundled model", "answers"], rows, 2)
    print(f"\nSweeps: {', '.join(bundled_sweeps())}")
    return 0
