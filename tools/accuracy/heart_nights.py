"""What the heart's sleep and apnoea models learn from: scored nights, and three kinds of model-labelled rows.

Scored nights hold no daytime, little calm wake, and few people with apnoea. Without the further rows, an afternoon
passes for a night, sitting still for sleep, and an apnoea's surge for waking.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cache

import numpy as np
from measurements import Bench

from streamd.features.base import ComponentSpec
from streamd.features.heart.epochs import NAMES, RATE_COLUMNS, RELATIVE_HRV_COLUMNS
from streamd.models.model import Model
from streamd.recordings.recording import beat_times
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Example
from streamd.training.data.labels import LabelRow, read_labels
from streamd.training.evaluation.cross_validation import training_examples
from streamd.training.fitting.classifiers import blend, fit_network, handed_over
from streamd.training.recipes.registry import build_recipe
from streamd.training.recipes.sleep import heart
from streamd.training.recipes.sleep.recipe import ApnoeaRecipe, EpochSettings, SleepRecipe
from streamd.training.tasks.epochs import SleepTask

BEATS, WATCH, APNOEA = "sleep-rr/labels.csv", "sleep-hr/labels.csv", "apnoea-rr/labels.csv"
HOUR = 3600
_NIGHT_HOURS = 7
_DAY_POWER = 2.0

# The device families of signal-types whose hearts are of volunteers at rest or at a task, and not of patients in bed.
_VOLUNTEERS = (
    *("biopac", "drivedb", "ds210", "eegmat", "empatica", "heartpy"),
    *("neurokit", "phone_camera", "physio_lyon", "plux", "polar"),
)
# Their clips are few beside the nights, so each epoch counts this many times.
_CLIP_REPEATS = 2
# A spelling of wake that no other rows have.
_CALM = "awake"
# The beats' measures come against the wearer's baseline, and then as they are. Of the latter, these hold for anyone.
_PATTERN_COLUMNS = ((RATE_COLUMNS[1] + len(NAMES)) // 2, RELATIVE_HRV_COLUMNS[1])
# The clips are short, so from measures over more than about a minute a fit learns that a short past means wake.
# The network is denied those measures, and the regression the clips.
_IS_LONG = [any(span in name for span in ("2min", "3min", "4min", "128s", "256s", "dvv")) for name in NAMES]
# How far each measure's last 7 minutes lie from its baseline. Their mean size grows through this range from about the
# 10th to the 30th minute of a stream, and sinks back into it when little has changed for long.
_CONTRASTS, _FORMING = (RATE_COLUMNS[1] + 2, _PATTERN_COLUMNS[0], 3), (0.1, 0.2)


class WakeByDay(SleepRecipe):
    """Tells a day from sleep by the rate. It speaks only for wake, so that it leaves a night's decisions alone."""

    def plan(self, example):
        return replace(heart.SLEEP_FROM_RATE, fit=self._fit, copies=0)

    @staticmethod
    def _fit(table):
        regression = fit_network(table.columns(*RATE_COLUMNS), penalty=100.0).arrays
        # One rectified unit: the odds of wake, where they are better than even.
        for_wake = np.array([[1.0], [-1.0]])
        arrays = {
            "mean": regression["mean"],
            "weights0": regression["weights0"] @ for_wake,
            "biases0": regression["biases0"] @ for_wake,
            "weights1": np.array([[1.0, 0.0]]),
            "biases1": np.zeros(2),
        }
        return ComponentSpec("network", {"layers": 2, "activation": "relu"}, arrays)


class WithoutBaselines(SleepRecipe):
    """Judges by the beats' patterns, for as long as the wearer's own baselines have nothing to say.

    In a night, an epoch that is like the wearer's past is sleep, but in a new stream every epoch is like its past. The
    copies start afresh every few minutes, asleep and awake, so that a short past is no sign of either.
    """

    def plan(self, example):
        return replace(heart.SLEEP, fit=self._fit, copies_of_scraps=1, epochs_between_restarts=10)

    @staticmethod
    def _fit(table):
        table, relative = heart.unweighted(table), (0, RELATIVE_HRV_COLUMNS[1])
        short = replace(table, x=np.where(_IS_LONG, 0.0, table.x))
        network = fit_network(short.columns(*_PATTERN_COLUMNS), hidden=(32,), batch_size=256, max_iter=15)
        regression = fit_network(table.take(table.sublabels != _CALM).columns(*relative), penalty=2000.0, tol=1e-3)
        members = [(network, 0.8, _PATTERN_COLUMNS), (regression, 0.4, relative), heart.rarity(table, 0.95)]
        return blend(members, geometric=True)


class ApnoeaFromRate(ApnoeaRecipe):
    """Learns from beats what a watch would have shown of them."""

    def plan(self, example):
        return replace(heart.APNOEA_FROM_RATE, signal_type="hr", experimental=True)


@cache
def fitted(bench: Bench, name: str, without: frozenset[str] = frozenset()) -> Model:
    """The bundled model of this name, less its card, or the same without some people."""

    def fit(part):
        recipe, examples = _material(bench, part)
        return recipe.fit([one for one in examples if one.row.group not in without])

    model = replace(fit(name), name=name)
    if name == "sleep-heart":
        early = fit("sleep-without-baselines").classifier
        return replace(model, classifier=handed_over(early, model.classifier, _CONTRASTS, _FORMING))
    if name == "sleep-hr":
        members = [(model.classifier, 1.0, None), (fit("sleep-by-day").classifier, _DAY_POWER, RATE_COLUMNS)]
        return replace(model, classifier=blend(members, geometric=True))
    return model


def folds(rows: Collection[LabelRow], count: int = 3) -> list[frozenset[str]]:
    people = sorted({row.group for row in rows})
    return [frozenset(people[fold::count]) for fold in range(count)]


@cache
def _material(bench: Bench, name: str) -> tuple[object, list[Example]]:
    holters = holter_days(bench)[0]
    days = [row for row in holters if row.label == "wake"]
    beats, watch = scored(bench, BEATS), scored(bench, WATCH)
    if name.startswith("apnoea"):
        rows = scored(bench, APNOEA) + [replace(row, label="normal") for row in thinned(days, 300, 60)]
    else:
        rows = {
            "sleep-heart": lambda: beats + watch + thinned(holters, 300) + thinned(apnoeic_sleep(bench), 120),
            "sleep-without-baselines": lambda: beats + thinned(holters, 180) + thinned(apnoeic_sleep(bench), 120),
            "sleep-hr": lambda: watch,
            "sleep-by-day": lambda: [row for row in watch if row.label != "W"] + thinned(holters, 120),
            "stage-heart": lambda: beats + watch,
            "stage-hr": lambda: watch,
        }[name]()
    special = {"apnoea-hr": ApnoeaFromRate, "sleep-by-day": WakeByDay, "sleep-without-baselines": WithoutBaselines}
    task = name.split("-")[0]
    recipe = special[name](task, EpochSettings()) if name in special else build_recipe(task)
    clips = calm_wake(bench) * _CLIP_REPEATS if isinstance(recipe, WithoutBaselines) else []
    return recipe, training_examples(recipe, rows) + clips


@cache
def calm_wake(bench: Bench) -> list[Example]:
    """Clips of up to 3 minutes, of volunteers and of people who lay for a clinical ECG. They are taken to be awake."""
    clips = [row for row in scored(bench, "signal-types/labels.csv") if row.group in _VOLUNTEERS]
    people = {row.path: row for row in scored(bench, "ptb/labels.csv")}.values()
    clips += [replace(row, channel="ii", start=None, end=None, label="ecg", group=row.label) for row in people]
    return [
        epoch
        for kind in ("ecg", "pulse")
        for epoch in SleepTask().examples(
            [replace(row, label=_CALM) for row in clips if row.label == kind], Corpus(kind)
        )
    ]


@cache
def scored(bench: Bench, labels: str) -> list[LabelRow]:
    return read_labels(bench.data / labels)


@cache
def holter_days(bench: Bench) -> tuple[list[LabelRow], list[LabelRow]]:
    """The days and nights of Normal Sinus Rhythm RR: of nine people to learn from, and of five others to score.

    The night is taken to be the seven hours with the slowest heart. `sleep` is their middle five, and `wake` ends two
    hours before them and begins again one hour after. So naps count as wake, and wakeful nights as sleep.
    """
    rows = [row for row in scored(bench, "rhythm-rr/labels.csv") if row.path.name.startswith("nsr2db")]
    people = [_day_and_night(row) for _, row in sorted({row.path: row for row in rows}.items())]
    return [row for rows in people[::2] for row in rows], [row for rows in people[1::4] for row in rows]


def _day_and_night(row: LabelRow) -> list[LabelRow]:
    (channel,) = Corpus().channels(row)
    times = beat_times(channel.read())
    minutes = (times // 60).astype(int)
    # The median passes over holes, which would look like a slow heart.
    counts = np.bincount(minutes)
    counts = np.where(counts < 30, np.median(counts), counts)
    dusk = 60 * int(np.convolve(counts, np.ones(60 * _NIGHT_HOURS), "valid").argmin())
    dawn = dusk + _NIGHT_HOURS * HOUR
    spans = [("wake", 0, dusk - 2 * HOUR), ("sleep", dusk + HOUR, dawn - HOUR), ("wake", dawn + HOUR, 60 * minutes[-1])]
    return [replace(row, label=label, start=start, end=int(end)) for label, start, end in spans if end > start]


def apnoeic_sleep(bench: Bench) -> list[LabelRow]:
    """The minutes of apnoea in one night of each person who has many, taken to be sleep."""
    nights: dict[str, list[LabelRow]] = {}
    for row in scored(bench, APNOEA):
        if row.label == "apnoea":
            nights.setdefault(row.path.name, []).append(replace(row, label="sleep"))
    long_enough = [rows for _, rows in sorted(nights.items()) if sum(row.end - row.start for row in rows) > HOUR]
    return [row for rows in {rows[0].group: rows for rows in long_enough}.values() for row in rows]


def thinned(rows: list[LabelRow], every: int, seconds: int = 30) -> list[LabelRow]:
    """One epoch in so many seconds, so that these rows do not outweigh the scored ones."""
    return [
        replace(row, start=start, end=start + seconds)
        for row in rows
        for start in range(-int(-row.start // every) * every, int(row.end) - seconds + 1, every)
    ]
