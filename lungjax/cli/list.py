"""Show the configs and the tasks."""

import argparse
import ast


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(args: argparse.Namespace) -> int:
    from lungjax.config_files import bundled
    from lungjax.data.tasks import TASKS
    from lungjax.reporting.screen import print_table

    docs = {
        name: ast.get_docstring(ast.parse(path.read_bytes())) for name, path in bundled().items()
    }
    print_table(["config", "system"], ([n, (d or "-").splitlines()[0]] for n, d in docs.items()), 2)
    print()
    tasks = ([task.name, task.unit, ", ".join(task.classes)] for task in TASKS.values())
    print_table(["task", "unit", "classes"], tasks, 3)
    return 0
