"""A label for each epoch: wake or sleep, a stage, or apnoea. Decisions come from a pass over the whole recording."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from streamd.analyzers.base import Decision
from streamd.analyzers.model import SleepAnalyzer
from streamd.events import UNKNOWN
from streamd.models.catalogue import BUNDLED, find_model
from streamd.models.model import Model
from streamd.monitor.pipeline import EPOCH
from streamd.monitor.selection import Build, ChannelView, model_analyzer, sleep_channels
from streamd.monitor.settings import Settings
from streamd.monitor.solo import run_alone
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Example
from streamd.training.data.hypnograms import numbered_stages, sleep_stage, sleep_state
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.recipes.sleep.epochs import by_channel, epoch_number
from streamd.training.tasks.base import Task

# Scorers disagree by this many epochs on when a change happens.
_CHANGE_TOLERANCE = 2


class EpochTask(Task[Example]):
    """Cuts labelled rows into the epochs of the live grid, and has the live analyser judge them."""

    epoch: ClassVar[float] = EPOCH
    """In seconds."""
    types: ClassVar[tuple[str, ...]]
    """From a file with several types of signal the first of these is taken, since it tells most."""

    @abstractmethod
    def labels(self, signal_type: str | None) -> tuple[str, ...]:
        """Those of a model for this type of signal, in its order."""

    @abstractmethod
    def label(self, given: str, signal_type: str | None) -> str | None:
        """A row's label as one of `labels`, or None if it means unscored. Raises ValueError for any other word."""

    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Example]:
        examples = [example for row in track(rows, "reading rows") for example in self._epochs(row, corpus)]
        if not examples:
            raise rows[0].error(
                f"no row holds a scored {self.epoch:g} s epoch. Give start and end in seconds, and a label."
            )
        return examples

    def answers(self, model: Model, examples: Sequence[Example]) -> list[Answer]:
        opinions: dict[tuple[LabelRow, float], list[tuple[Example, Decision | None]]] = {}
        for channel, epochs in track(by_channel(examples).items(), "judging recordings"):
            decisions = self._decisions(model, channel)
            for epoch in epochs:
                opinions.setdefault((epoch.row, epoch.end), []).append((epoch, decisions.get(epoch_number(epoch))))
        return [_joint_answer(*zip(*channels, strict=True)) for channels in opinions.values()]

    def _epochs(self, row: LabelRow, corpus: Corpus) -> Iterator[Example]:
        """The epochs whose middles lie in the row."""
        if self._label(row, None) is None:
            return
        for channel in self._channels(row, corpus):
            label = str(self._label(row, channel.signal_type))
            first = math.ceil((row.start or 0) / self.epoch - 0.5)
            stop = math.ceil((row.end or channel.duration) / self.epoch - 0.5)
            for number in range(first, min(stop, int(channel.duration / self.epoch + 1e-6))):
                start = number * self.epoch
                yield Example(row=row, channel=channel, start=start, end=start + self.epoch, label=label)

    def _label(self, row: LabelRow, signal_type: str | None) -> str | None:
        try:
            return self.label(row.label, signal_type)
        except ValueError as cause:
            raise row.error(cause) from None

    def _channels(self, row: LabelRow, corpus: Corpus) -> list[CorpusChannel]:
        """The channels that the live service would choose."""
        channels = corpus.channels(row)
        for signal_type in self.types:
            if matching := [channel for channel in channels if channel.signal_type == signal_type]:
                views = [ChannelView(channel.name, signal_type, True, False) for channel in matching]
                return [matching[place] for place in sleep_channels(views, Settings.sleep_channels)]
        found = ", ".join(f"{channel.name} ({channel.signal_type or 'no type'})" for channel in channels)
        raise row.error(
            f"this is judged from {', '.join(self.types)}, but {row.path.name} has: {found:.300}. "
            f"Say which it is, as in --set type={self.types[0]}."
        )

    def _decisions(self, model: Model, channel: CorpusChannel) -> dict[int, Decision]:
        if channel.rate and channel.rate < model.min_rate:
            return {}
        judged = run_alone(channel.chunks(), *self._analyzers(model, channel), signal_type=channel.signal_type)
        return {round(offset / self.epoch): decision for offset, decision in judged if decision.value != UNKNOWN}

    def _analyzers(self, model: Model, channel: CorpusChannel) -> list[Build]:
        """What runs on the channel. The last one's decisions are scored."""
        return [lambda context: SleepAnalyzer(model, context.rate, context)]


class SleepTask(EpochTask):
    types = ("eeg", "ecg", "rr", "pulse", "hr", "resp")

    def labels(self, signal_type: str | None) -> tuple[str, ...]:
        return "wake", "sleep"

    def label(self, given: str, signal_type: str | None) -> str | None:
        return sleep_state(given)

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        return super().scores(answers) | {"false_changes_per_hour": false_changes_per_hour(answers)}


class StageTask(EpochTask):
    """Five stages from EEG. The heart tells only three."""

    types = ("eeg", "ecg", "rr", "pulse", "hr")

    def __init__(self, sleep_model: Model | None = None) -> None:
        """As in the live service a sleep model decides wake: this one, or else the bundled one for the channel."""
        self._sleep_model = sleep_model

    def labels(self, signal_type: str | None) -> tuple[str, ...]:
        return ("W", "N1", "N2", "N3", "REM") if signal_type == "eeg" else ("W", "NREM", "REM")

    def label(self, given: str, signal_type: str | None) -> str | None:
        stage = sleep_stage(given)
        if stage is None or stage in self.labels(signal_type):
            return stage
        if signal_type == "eeg":
            raise ValueError(f"{given[:40]!r} does not say which stage it is. From EEG, use W, N1, N2, N3 and R.")
        return "NREM"

    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Example]:
        names = numbered_stages({row.label for row in rows})
        return super().examples([replace(row, label=names.get(row.label, row.label)) for row in rows], corpus)

    def _analyzers(self, model: Model, channel: CorpusChannel) -> list[Build]:
        candidates = [self._sleep_model] if self._sleep_model else map(find_model, BUNDLED)
        suited = [
            other
            for other in candidates
            if other.task == "sleep" and channel.signal_type in (other.signal_types or (channel.signal_type,))
        ]
        return [partial(model_analyzer, each) for each in (*suited[-1:], model)]


class ApnoeaTask(EpochTask):
    epoch = 60.0
    types = ("ecg", "rr", "pulse", "hr", "resp")
    # A and N are the annotations of Apnea-ECG.
    _SPELLINGS: ClassVar = {"apnoea": "apnoea", "apnea": "apnoea", "a": "apnoea", "normal": "normal", "n": "normal"}

    def labels(self, signal_type: str | None) -> tuple[str, ...]:
        return "normal", "apnoea"

    def label(self, given: str, signal_type: str | None) -> str | None:
        if given != "?" and given.lower() not in self._SPELLINGS:
            raise ValueError(f"{given[:40]!r} is no label of apnoea. Use apnoea and normal; ? is unscored.")
        return self._SPELLINGS.get(given.lower())


def false_changes_per_hour(answers: Sequence[Answer]) -> float:
    """Changes between wake and sleep that the hypnogram does not make within a minute either way."""
    nights: dict[CorpusChannel, dict[int, Answer]] = {}
    for answer in answers:
        nights.setdefault(answer.example.channel, {})[epoch_number(answer.example)] = answer
    false = 0
    for night in nights.values():
        scored = _changes({number: answer.example.label for number, answer in night.items()})
        for number, state in sorted(_changes({number: answer.value for number, answer in night.items()})):
            near = {(number + lag, state) for lag in range(-_CHANGE_TOLERANCE, _CHANGE_TOLERANCE + 1)} & scored
            if near:
                scored.remove(min(near))
            else:
                false += 1
    return false / (len(answers) * EPOCH / 3600)


def _changes(states: dict[int, str]) -> set[tuple[int, str]]:
    known = {number: state for number, state in states.items() if state != UNKNOWN}
    return {(number, state) for number, state in known.items() if known.get(number - 1, state) != state}


def _joint_answer(epochs: Sequence[Example], decisions: Sequence[Decision | None]) -> Answer:
    """The channels of one epoch vote with their confidence."""
    made = [decision for decision in decisions if decision]
    if not made:
        return Answer(epochs[0], UNKNOWN)
    support = {
        value: sum(decision.detail["probabilities"][value] for decision in made) / len(made)
        for value in sorted({decision.value for decision in made})
    }
    value = max(support, key=support.__getitem__)
    return Answer(epochs[0], value, support[value])
