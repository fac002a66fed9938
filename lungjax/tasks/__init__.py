"""What is classified, into which classes, and how it is scored. A file holds a family of tasks."""

import dataclasses

from lungjax import compat
from lungjax.settings import chosen
from lungjax.tasks import (
    breathing,
    hf_lung,
    icbhi,
    joint,
    kauh,
    manifest,
    screening,
    sprsound,
    transfer,
    unlabelled,
)
from lungjax.tasks.base import TASKS, Task
from lungjax.tasks.items import Item, Waveform
from lungjax.tasks.stored import FAMILIES

__all__ = ["TASKS", "Item", "Task", "Waveform", "get_task"]

TASKS.update(
    (task.name, task)
    for family in (
        *(icbhi, sprsound, kauh, hf_lung, screening, joint, breathing, transfer),
        *(manifest, unlabelled),
    )
    for task in family.TASKS
)


def get_task(name: str) -> Task:
    """The task of that name in `TASKS`, or an error with the nearest names.

    >>> get_task("icbhi/1-2").classes
    ('normal', 'anomalous')
    """
    task = chosen("task", TASKS, name)
    if type(task) is not Task or not (family := compat.family_of(task)):
        return task
    changed = (f for f in dataclasses.fields(task) if not f.kw_only or getattr(task, f.name))
    return FAMILIES[family](**{field.name: getattr(task, field.name) for field in changed})
