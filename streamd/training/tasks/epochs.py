"""Sleep models: one decision for each 30 s epoch, made in a pass over the recording from its start."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from streamd.analyzers.base import Decision
from streamd.analyzers.model import SleepAnalyzer
from streamd.events import UNKNOWN
from streamd.models.model import Model
from streamd.monitor.pipeline import EPOCH
from streamd.monitor.selection import ChannelView, sleep_rank
from streamd.monitor.settings import Settings
from streamd.monitor.solo import run_alone
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Example
from streamd.training.data.hypnograms import sleep_state
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.recipes.sleep.epochs import by_channel, epoch_number
from streamd.training.tasks.base import Task

# From a file with several kinds of signal, the one that tells most about sleep is taken.
_TYPES = ("eeg", "ecg", "rr", "resp")
# Scorers disagree by this many epochs on when a change happens.
_CHANGE_TOLERANCE = 2


class SleepTask(Task[Example]):
    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Example]:
        examples = [example for row in track(rows, "reading rows") for example in _epochs(row, corpus)]
        if not examples:
            raise rows[0].error("no row holds a scored 30 s epoch. Give start and end in seconds, and a sleep stage.")
        return examples

    def answers(self, model: Model, examples: Sequence[Example]) -> list[Answer]:
        opinions: dict[tuple[LabelRow, float], list[tuple[Example, Decision | None]]] = {}
        for channel, epochs in track(by_channel(examples).items(), "judging recordings"):
            decisions = _decisions(model, channel)
            for epoch in epochs:
                opinions.setdefault((epoch.row, epoch.end), []).append((epoch, decisions.get(epoch_number(epoch.end))))
        return [_joint_answer(*zip(*channels, strict=True)) for channels in opinions.values()]

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        return super().scores(answers) | {"false_changes_per_hour": false_changes_per_hour(answers)}


def false_changes_per_hour(answers: Sequence[Answer]) -> float:
    """Changes between wake and sleep that the hypnogram does not make within a minute either way."""
    nights: dict[CorpusChannel, dict[int, Answer]] = {}
    for answer in answers:
        nights.setdefault(answer.example.channel, {})[epoch_number(answer.example.end)] = answer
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


def _epochs(row: LabelRow, corpus: Corpus) -> Iterator[Example]:
    """The epochs of the live grid whose middles lie in the row."""
    try:
        state = sleep_state(row.label)
    except ValueError as cause:
        raise row.error(cause) from None
    if state is None:
        return
    for channel in _sleep_channels(row, corpus):
        first = math.ceil((row.start or 0) / EPOCH - 0.5)
        stop = min(math.ceil((row.end or channel.duration) / EPOCH - 0.5), int(channel.duration / EPOCH + 1e-6))
        for number in range(first, stop):
            yield Example(row=row, channel=channel, start=number * EPOCH, end=(number + 1) * EPOCH, label=state)


def _sleep_channels(row: LabelRow, corpus: Corpus) -> list[CorpusChannel]:
    """The channels that the live service would choose."""
    channels = corpus.channels(row)
    for signal_type in _TYPES:
        if matching := [channel for channel in channels if channel.signal_type == signal_type]:
            matching.sort(key=lambda channel: sleep_rank(ChannelView(channel.name, signal_type, True, False)))
            return matching[: Settings.sleep_channels]
    found = ", ".join(f"{channel.name} ({channel.signal_type or 'no type'})" for channel in channels)
    raise row.error(
        f"sleep is judged from {', '.join(_TYPES)}, but {row.path.name} has: {found:.300}. "
        "Say which it is, as in --set type=eeg."
    )


def _decisions(model: Model, channel: CorpusChannel) -> dict[int, Decision]:
    if channel.rate and channel.rate < model.min_rate:
        return {}
    judged = run_alone(channel.chunks(), SleepAnalyzer(model, channel.rate))
    return {epoch_number(offset): decision for offset, decision in judged if decision.value != UNKNOWN}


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
