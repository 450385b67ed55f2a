"""The task for each kind of model."""

from importlib import import_module
from typing import Any

from streamd.models.model import Model
from streamd.training.tasks.base import Task

_TASKS = {
    "class": "classes:ClassTask",
    "interval-rhythm": "rhythm:IntervalRhythmTask",
    "beat": "beats:BeatTask",
    "type": "types:TypeTask",
    "sleep": "epochs:SleepTask",
    "stage": "epochs:StageTask",
    "apnoea": "epochs:ApnoeaTask",
    "cluster": "clusters:ClusterTask",
}


def task_of(model: Model) -> str:
    """A class model of beat intervals looks back beyond a row, so it is judged on whole recordings."""
    return "interval-rhythm" if (model.task, model.signal_type) == ("class", "rr") else model.task


def build_task(name: str) -> Task[Any]:
    module, attribute = _TASKS[name].split(":")
    task: Task[Any] = getattr(import_module(f"{__package__}.{module}"), attribute)()
    return task
