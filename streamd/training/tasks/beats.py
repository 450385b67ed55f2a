"""A label for each heartbeat. The live analyser finds the beats too, so missed and false ones count against it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from streamd.events import UNKNOWN
from streamd.methods.kernels import Floats
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Example
from streamd.training.data.folds import Indices
from streamd.training.data.labels import LabelRow
from streamd.training.progress import track
from streamd.training.recipes.sleep.epochs import by_channel
from streamd.training.tasks.base import Task
from streamd.training.tasks.classes import sampled_channels

LABELS = ("N", "S", "V")
UNSCORED, NO_BEAT = "Q", "no beat"
TOLERANCE = 0.15
"""The seconds by which a detected beat may miss a labelled one (ANSI/AAMI EC57)."""

# The AAMI classes, and the symbols of PhysioNet's annotations that they hold. Fusion and paced beats are not scored.
_SYMBOLS = {"N": "NLRBej", "S": "SAaJ", "V": "VEr", UNSCORED: "QF/f?"}
_CLASSES = {symbol: label for label, symbols in _SYMBOLS.items() for symbol in symbols}


class BeatTask(Task[Example]):
    """Matches the live analyser's beats with the labelled ones."""

    unscored = (UNSCORED,)

    def examples(self, rows: Sequence[LabelRow], corpus: Corpus) -> list[Example]:
        examples = []
        for row in track(rows, "reading rows"):
            if row.start is None:
                raise row.error("a beat needs its time. Give a file with the columns path,time,class.")
            if row.label not in _CLASSES:
                raise row.error(f"{row.label[:40]!r} is no class of beat. Use N, S and V; F and Q are not scored.")
            channel = sampled_channels(row, corpus)[0]
            examples.append(
                Example(row=row, channel=channel, start=row.start, end=row.start, label=_CLASSES[row.label])
            )
        return examples

    def answers(self, model: Model, examples: Sequence[Example]) -> list[Answer]:
        recordings = track(by_channel(examples).items(), "judging recordings")
        return [answer for channel, beats in recordings for answer in _answers(model, channel, beats)]

    def scores(self, answers: Sequence[Answer]) -> dict[str, Any]:
        """False beats lower the accuracy and each F1, but are no label to be recalled."""
        scores = super().scores(answers)
        for by_label in (scores["f1"], scores["recall"]):
            by_label.pop(NO_BEAT, None)
        return scores | {"balanced_accuracy": sum(scores["recall"].values()) / max(len(scores["recall"]), 1)}


def match_beats(found: Floats, beats: Sequence[Example]) -> Indices:
    """For each detected time: the place of its labelled beat, -1 for a false beat, or -2 outside the labelled span."""
    times = np.array([beat.start for beat in beats])
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, found)
    errors = np.abs(times[nearest] - found)
    places = np.where((found < times[0]) | (found > times[-1]), -2, -1)
    closest_first = np.argsort(errors, kind="stable")
    winners = closest_first[np.unique(nearest[closest_first], return_index=True)[1]]
    winners = winners[errors[winners] <= TOLERANCE]
    places[winners] = nearest[winners]
    return places


def _answers(model: Model, channel: CorpusChannel, beats: Sequence[Example]) -> Iterator[Answer]:
    judged = run_alone(channel.chunks(), model, signal_type="ecg") if (channel.rate or 0) >= model.min_rate else ()
    decided = [(offset, decision) for offset, decision in judged if decision.value != UNKNOWN]
    places = match_beats(np.array([offset for offset, _ in decided]), beats).tolist()
    for place, (offset, decision) in zip(places, decided, strict=True):
        if place == -1:
            yield Answer(
                replace(beats[0], start=offset, end=offset, label=NO_BEAT), decision.value, decision.confidence
            )
        elif place >= 0 and beats[place].label != UNSCORED:
            yield Answer(beats[place], decision.value, decision.confidence)
    matched = set(places)
    yield from (Answer(beat, UNKNOWN) for at, beat in enumerate(beats) if at not in matched and beat.label != UNSCORED)
