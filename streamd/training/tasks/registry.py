"""The task for each kind of model."""

from importlib import import_module
from typing import Any

from streamd.training.tasks.base import Task

_TASKS = {
    "class": "classes:ClassTask",
    "type": "types:TypeTask",
    "sleep": "epochs:SleepTask",
    "stage": "epochs:StageTask",
    "apnoea": "epochs:ApnoeaTask",
    "cluster": "clusters:ClusterTask",
}


def build_task(name: str) -> Task[Any]:
    module, attribute = _TASKS[name].split(":")
    task: Task[Any] = getattr(import_module(f"{__package__}.{module}"), attribute)()
    return task
