"""What the recipes for epochs share: from scored epochs, through a plan, to a model."""

import zlib
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from typing import cast

import numpy as np

from streamd.errors import LabelsError
from streamd.features.base import InputSpec
from streamd.methods.kernels import Floats
from streamd.models.model import Model, Smoothing
from streamd.training.data.corpus import CorpusChannel
from streamd.training.data.examples import Example
from streamd.training.data.feature_table import FeatureTable
from streamd.training.data.folds import Indices, numbered
from streamd.training.fitting.calibration import held_out
from streamd.training.progress import track
from streamd.training.recipes.base import Recipe, S
from streamd.training.recipes.sleep.epochs import Vectors, by_channel, epoch_number, is_whole, live_vectors
from streamd.training.recipes.sleep.plan import Plan
from streamd.training.recipes.sleep.smoothing import fit_smoothing
from streamd.training.tasks.epochs import EpochTask
from streamd.training.tasks.registry import build_task

# A unit with more than this share of the weight is cut into blocks, so that each of three inner folds gets two.
_LARGEST_UNIT, _BLOCKS = 0.4, 6


class EpochRecipe(Recipe[S, Example]):
    """Takes the live extractor's vector for each scored epoch, fits a classifier, and chooses its smoothing."""

    @abstractmethod
    def plan(self, example: Example) -> Plan:
        """The plan for signals of this epoch's type."""

    def fit(self, examples: Sequence[Example]) -> Model:
        self._check_one_type(examples)
        plan = self.plan(examples[0])
        nights = self._judgeable_nights(examples, plan)
        epochs = [epoch for night in nights for epoch in night]
        weights = plan.weights(nights) if plan.weights else np.ones(len(epochs))
        table = self._table(nights, weights / weights.mean(), plan)
        return Model(
            name=self.name,
            task=self.task,
            signal_type=plan.signal_type or epochs[0].channel.signal_type,
            rate=plan.rate,
            min_rate=plan.min_rate,
            window=plan.window or self._task.epoch,
            hop=self._task.epoch,
            labels=table.labels,
            features=plan.features,
            classifier=plan.fit(table),
            smoothing=plan.smoothing or self.smoothing(epochs, table, plan),
            experimental=plan.experimental,
            card={"limits": [*plan.limits, *_unseen_labels(table)]},
        )

    def smoothing(self, epochs: Sequence[Example], table: FeatureTable, plan: Plan) -> Smoothing:
        """The table starts with the epochs as they were recorded.

        Whole nights decide, if there are any: scraps hold no changes of state, and so favour never changing.
        """
        whole = {channel for channel, night in by_channel(epochs).items() if is_whole(night)}
        rows = np.flatnonzero([epoch.channel in whole or not whole for epoch in epochs])
        return fit_smoothing([epochs[row] for row in rows.tolist()], held_out(plan.fit, table)[rows], table.take(rows))

    @cached_property
    def _task(self) -> EpochTask:
        return cast(EpochTask, build_task(self.task))

    def _check_one_type(self, examples: Sequence[Example]) -> None:
        by_type: dict[str | None, Example] = {}
        for example in examples:
            by_type.setdefault(example.channel.signal_type, example)
        first, *others = by_type.values()
        for other in others:
            if self.plan(other).features is not self.plan(first).features:
                raise other.row.error(
                    f"this row is {other.channel.signal_type}, but {first.channel.path.name} is "
                    f"{first.channel.signal_type}. A model judges one type of signal: choose it, as in --set type=eeg."
                )

    def _judgeable_nights(self, examples: Sequence[Example], plan: Plan) -> list[list[Example]]:
        nights = []
        for channel, night in track(by_channel(examples).items(), "features"):
            if channel.rate and channel.rate < plan.min_rate:
                raise night[0].row.error(
                    f"{channel.name} of {channel.path.name} has {channel.rate:g} Hz, and this recipe needs "
                    f"{plan.min_rate:g} Hz or more. Remove the recording."
                )
            vectors = self._vectors(channel, plan, copy=0)
            if judgeable := [epoch for epoch in night if epoch_number(epoch) in vectors]:
                nights.append(judgeable)
        present = {epoch.label for night in nights for epoch in night}
        if len(present) < 2:
            absent = [label for label in self._task.labels(examples[0].channel.signal_type) if label not in present]
            raise LabelsError(
                f"There is no usable epoch of {' or '.join(absent)} to learn from. Add a recording that has some, and "
                "check with `streamd analyze` that the signal's quality is good."
            )
        return nights

    def _table(self, nights: Sequence[Sequence[Example]], weights: Floats, plan: Plan) -> FeatureTable:
        """The recorded epochs, and after them their copies, with which each shares its weight."""
        epochs = [epoch for night in nights for epoch in night]
        rows = [self._vectors(epoch.channel, plan, 0)[epoch_number(epoch)] for epoch in epochs]
        origins, first = list(range(len(epochs))), 0
        of_scraps = plan.copies // 6 if plan.copies_of_scraps is None else plan.copies_of_scraps
        for night in track(nights, "features of altered copies"):
            for copy in range(plan.copies if is_whole(night) else of_scraps):
                vectors = self._vectors(night[0].channel, plan, copy + 1)
                for origin, epoch in enumerate(night, start=first):
                    if (vector := vectors.get(epoch_number(epoch))) is not None:
                        rows.append(vector)
                        origins.append(origin)
            first += len(night)
        labels = self._task.labels(epochs[0].channel.signal_type)
        states = np.array([labels.index(epoch.label) for epoch in epochs])
        shared = weights / np.bincount(origins)
        units, scored = _inner_units(epochs, weights), np.array([epoch.row.label for epoch in epochs])
        return FeatureTable(np.array(rows), states[origins], labels, shared[origins], units[origins], scored[origins])

    def _vectors(self, channel: CorpusChannel, plan: Plan, copy: int) -> Vectors:
        return self.once((channel, copy), partial(self._pass_over, channel, plan, copy))

    def _pass_over(self, channel: CorpusChannel, plan: Plan, copy: int) -> Vectors:
        hop = self._task.epoch
        # The timeline holds irregular heart rates on a grid of seconds.
        rate = channel.rate or (1.0 if channel.signal_type == "hr" else None)
        feed = InputSpec(rate, plan.rate, plan.window or hop, channel.signal_type)
        if not copy:
            return live_vectors(channel.chunks(), plan.features, feed, hop, lambda: False)
        named = zlib.crc32(f"{channel.path.name}/{channel.name}".encode(errors="replace"))
        random = np.random.default_rng((self.settings.seed, named, copy))
        chunks = plan.distort(channel.chunks(), random) if plan.distort else channel.chunks()
        return live_vectors(
            chunks, plan.features, feed, hop, lambda: random.random() < 1 / plan.epochs_between_restarts
        )


def _unseen_labels(table: FeatureTable) -> list[str]:
    unseen = [label for place, label in enumerate(table.labels) if place not in table.y]
    return [f"Its recordings held no epoch of {' or '.join(unseen)} to learn from."] if unseen else []


def _inner_units(epochs: Sequence[Example], weights: Floats) -> Indices:
    """Groups, or else recordings. One that is too large a part of the data to do without is cut into blocks of time."""
    units = numbered(epoch.row.group or epoch.channel.path for epoch in epochs)
    blocks = np.zeros_like(units)
    for large in np.flatnonzero(np.bincount(units, weights) > _LARGEST_UNIT * weights.sum()):
        ends = np.array([epoch.end for epoch in epochs])[units == large]
        blocks[units == large] = _BLOCKS * (ends - ends.min()) // (np.ptp(ends) + epochs[0].end - epochs[0].start)
    return units * _BLOCKS + blocks
