"""A task as data, so that a saved model or a run needs no code to say what its task was."""

import dataclasses
from typing import Any, NoReturn

from lungjax.io.errors import IMPORT_ADVICE, InputError
from lungjax.plugins import load_installed
from lungjax.settings import Settings, checked, chosen
from lungjax.tasks.base import TASKS, Task
from lungjax.tasks.breathing import BreathingTask
from lungjax.tasks.joint import JointTask
from lungjax.tasks.manifest import ManifestTask
from lungjax.tasks.screening import ScreeningTask
from lungjax.tasks.transfer import TransferTask
from lungjax.tasks.unlabelled import UnlabelledTask

FAMILIES: dict[str, type[Task]] = {
    "joint": JointTask,
    "screening": ScreeningTask,
    "manifest": ManifestTask,
    "breathing": BreathingTask,
    "transfer": TransferTask,
    "unlabelled": UnlabelledTask,
    "plain": Task,
}
_METHODS = [name for name, value in vars(Task).items() if callable(value) and name[0] != "_"]


def family_name(task: Task) -> str:
    return next(name for name, family in FAMILIES.items() if isinstance(task, family))


def describe(task: Task) -> Settings:
    """JSON values: its fields, the tasks that it names, and the methods that are a user's code."""
    family = FAMILIES[name := family_name(task)]
    fields = [field.name for field in dataclasses.fields(Task) if field.name != "related"]
    return {
        "family": name,
        "own_methods": [m for m in _METHODS if getattr(type(task), m) is not getattr(family, m)],
        "fields": {field: getattr(task, field) for field in fields},
        "related": [describe(other) for other in task.tasks if other is not task],
    }


def restore(stored: Settings) -> Task:
    """The task as it was described. A user's methods come from the task of its name in `TASKS`.

    If that is missing, calling one of them is an error, and all else works.
    """
    fields = checked(Task, stored["fields"], "task.", hide=["related"])
    fields["related"] = {task.name: task for task in map(restore, stored["related"])}
    family, name = chosen("task family", FAMILIES, stored["family"]), fields["name"]
    if not stored["own_methods"]:
        return family(**fields)
    load_installed()
    if name in TASKS:
        return dataclasses.replace(TASKS[name], **fields)

    def missing(*_: Any, **__: Any) -> NoReturn:
        raise InputError(f"The task '{name}' has code of its own, not found here. {IMPORT_ADVICE}")

    return type(family.__name__, (family,), dict.fromkeys(stored["own_methods"], missing))(**fields)
