"""Folds the latest window of all a stream's channels into a cluster model."""

from collections.abc import Sequence

from streamd.analyzers.model import ModelAnalyzer
from streamd.errors import ModelError
from streamd.methods.kernels import Floats
from streamd.models.model import Model
from streamd.signals import distinct_names


class ClusterAnalyzer(ModelAnalyzer):
    """Says which cluster a whole stream's window belongs to."""

    kind = "cluster"

    def __init__(self, model: Model, rate: float, names: Sequence[str]) -> None:
        super().__init__(model, rate)
        self._columns = columns_for(model, names)

    def push(self, samples: Floats) -> None:
        super().push(samples[:, self._columns])


def suits(model: Model, names: Sequence[str]) -> str | None:
    """Why the model cannot run on these channels, or None if it can."""
    try:
        columns_for(model, names)
    except ModelError as error:
        return str(error)
    return None


def columns_for(model: Model, names: Sequence[str]) -> list[int]:
    """Channels are matched by name in any letter case, or in order where one side has no names."""
    wanted: list[str] = list(model.features.settings["channels"])
    places = {name.casefold(): column for column, name in enumerate(names)}
    places |= {name: column for column, name in enumerate(names)}
    missing = [name for name in wanted if name.casefold() not in places]
    if not missing:
        return [places.get(name, places[name.casefold()]) for name in wanted]
    if len(names) == len(wanted) and distinct_names([None] * len(names)) in (tuple(names), tuple(wanted)):
        return list(range(len(names)))
    raise ModelError(
        f"{model.name} needs channels that are not there: {', '.join(missing):.200}. "
        "Name the channels as in its training recordings."
    )
