from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from measurements import DETAILS, Bench, markdown_table
from scipy.signal import resample_poly

from streamd.events import UNKNOWN
from streamd.features import dvv
from streamd.features.base import ComponentSpec
from streamd.features.eeg import descriptors
from streamd.features.eeg.stage import typical_night
from streamd.methods.resample import Resampler
from streamd.models.model import Model, Smoothing
from streamd.monitor.pipeline import EPOCH
from streamd.monitor.solo import run_alone
from streamd.signals import Chunk, Stream
from streamd.training.data.corpus import Corpus
from streamd.training.data.examples import Answer, Example
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import training_examples
from streamd.training.recipes.sleep.epochs import by_channel, epoch_number
from streamd.training.recipes.sleep.recipe import EpochSettings, SleepRecipe
from streamd.training.tasks.epochs import SleepTask, StageTask

EEG, WAKE = "sleep-eeg/labels.csv", "wake-eeg/labels.csv"
FULL_NIGHTS = ("ucddb018", "ucddb022")
# The device families of signal-types whose EEG is of people at a task or resting awake. Its eegmat is in wake-eeg.
CLIP_FAMILIES = ("eegmmidb", "muse", "openbci", "plux")
# The sources that each fold leaves out whole. Each also leaves out a quarter of UCDDB's other people.
FOLDS = (("ucddb018", "muse"), ("ucddb022", "openbci", "plux"), ("bissau", "SC"), ("eegmat", "eegmmidb"))
LATE_START = 3 * 3600

KINDS, STAGES = ("mode", "stage"), StageTask().labels("eeg")
NIGHT_HEADER = [
    *("night", "epochs", "`mode`: accuracy", "calibration error", "false changes an hour", "κ without DVV"),
    *("`stage`: accuracy", "calibration error"),
]
STATE_TITLES = {
    "bissau wake": "Guinea-Bissau, at rest, 23 people",
    "bissau AF3": "AF3 alone",
    "bissau O1": "O1 alone",
    "eegmat wake": "eegmat, at rest and at a task, 18 people",
    "eegmat F3": "F3 alone",
    "eegmat O1": "O1 alone",
    "clips": "waking clips of four other device families",
    "SC wake": "Sleep-EDF, by day, 3 people",
    "ucddb wake": "UCDDB, awake in bed, 19 more people",
    "ucddb sleep": "the same people in deep sleep",
    "deep start": "the second epoch of streams that start in deep sleep",
    **{f"REM start {night}": f"the same in REM sleep, {night}" for night in FULL_NIGHTS},
}

# From each of W, N1, N2, N3 and REM to each. Set by judgement from the usual course of a night, above all so that the
# drowsy epochs after wake, which look like REM sleep on one channel, are not taken for it.
STAGE_TRANSITIONS = (
    (0.80, 0.16, 0.03, 0.002, 0.008),
    (0.10, 0.55, 0.30, 0.005, 0.045),
    (0.05, 0.06, 0.77, 0.09, 0.03),
    (0.04, 0.01, 0.14, 0.805, 0.005),
    (0.05, 0.05, 0.05, 0.002, 0.848),
)


class _Recipe(SleepRecipe):
    """It can leave out the DVV features, and still reuse its passes over the recordings."""

    uses_dvv = True

    def plan(self, example):
        plan = super().plan(example)

        def without_dvv(table):
            x = table.x.copy()
            x[:, : dvv.SUMMARY_SIZE] = 0
            return plan.fit(replace(table, x=x))

        return plan if self.uses_dvv else replace(plan, fit=without_dvv)


def sleep_model(bench: Bench, left_out: Sequence[Example] = (), uses_dvv: bool = True) -> Model:
    recipe, examples = _training(bench)
    recipe.uses_dvv, unseen = uses_dvv, set(left_out)
    return recipe.fit([example for example in examples if example not in unseen])


def stager(bench: Bench, nights: Sequence[str]) -> Model:
    """YASA's stager, with the typical night of these."""
    return Model(
        name="stage-eeg",
        task="stage",
        signal_type="eeg",
        rate=descriptors.RATE,
        min_rate=64.0,
        window=30.0,
        hop=30.0,
        labels=STAGES,
        features=typical_night([_described(_stages(bench, night)) for night in nights]),
        classifier=ComponentSpec("yasa"),
        smoothing=Smoothing(STAGE_TRANSITIONS),
    )


def held_out(bench: Bench) -> dict:
    """Scores of the full nights by the stream's start, and for the other sources the answers to each label."""
    folds = [
        bench.measured(["sleep from EEG", number], lambda n=number: _fold(bench, n)) for number in range(len(FOLDS))
    ]
    answers: dict[str, Counter] = {}
    for fold in folds:
        for name, counts in fold["answers"].items():
            answers.setdefault(name, Counter()).update(counts)
    return {"nights": {name: night for fold in folds for name, night in fold["nights"].items()}, "answers": answers}


def section(bench: Bench) -> str:
    measured = held_out(bench)
    nights, answers = measured["nights"], measured["answers"]
    starts = {"whole": "the whole night", "late": "from three hours in", "third": "as a stream's third night"}
    kappas = [
        [title, *(" and ".join(f"{nights[name][start][kind]['kappa']:.2f}" for name in FULL_NIGHTS) for kind in KINDS)]
        for start, title in starts.items()
    ]
    resting = answers["bissau wake"] + answers["eegmat wake"]
    from_rem = " and ".join(_share(answers[f"REM start {night}"], "sleep") for night in FULL_NIGHTS)
    return f"""
## Sleep from EEG

`sleep-eeg` decides wake, and `stage-eeg`, which is YASA's classifier made causal, the stage within sleep. Figures are
for people left out of the fit. The designs were chosen while looking at these results. Only two nights have every
stage, and all the sleep is from one recorder, so expect less on others.

{markdown_table([" and ".join(FULL_NIGHTS), "wake or sleep, κ", "five stages, κ"], kappas)}

Of 41 people at rest or at a task, with their device left out, {_share(resting, "wake")} of epochs are `wake`:
{_share(answers["bissau wake"], "wake")} on one device and {_share(answers["eegmat wake"], "wake")} on the other.
Of streams that start in deep sleep, {_share(answers["deep start"], "sleep")} are `sleep` at their second epoch.
Of those that start in REM sleep, {from_rem} are, in the two nights.
{DETAILS}
## Sleep from EEG

`python tools/build_accuracy.py sleep_eeg` fits the `sleep` recipe four times. Each fit leaves out a full night or a
source of resting wake, and a quarter of the other people. The stager's typical night is always the other person's.

{markdown_table(NIGHT_HEADER, _night_rows(nights))}

YASA 0.8.1 itself, which looks ahead, tells wake from sleep at κ 0.90 and 0.86. The third night follows the same night
twice, each time with ten hours of Sleep-EDF's daytime wake after it. The stager is always told the same time of night.

{markdown_table(["recall", *STAGES], _recall_rows(nights))}

The other recordings show one state at a time. Their channels vote together, as they do for a subject, except in the
rows of one electrode. The quality check's limits for noise were set with Sleep-EDF in view.

{markdown_table(["recordings", "epochs", "`wake`", "`sleep`", "`unknown`"], _state_rows(answers))}

On one channel, relaxed wake can look just like REM sleep, and only the stream's past tells them apart. A stream that
starts in REM sleep has none, and is often called awake until other sleep comes. The two nights hold only four periods
of REM sleep.
"""


def _share(counts: Counter, value: str) -> str:
    return f"{counts[value] / counts.total():.1%}"


def _night_rows(nights: dict):
    for name in FULL_NIGHTS:
        mode, stage = (nights[name]["whole"][kind] for kind in KINDS)
        yield [
            name,
            mode["count"],
            f"{mode['accuracy']:.1%}",
            f"{mode['calibration_error']:.3f}",
            f"{mode['false_changes_per_hour']:.1f}",
            f"{nights[name]['without DVV']['kappa']:.2f}",
            f"{stage['accuracy']:.1%}",
            f"{stage['calibration_error']:.3f}",
        ]


def _recall_rows(nights: dict):
    for name in FULL_NIGHTS:
        yield [name, *(f"{nights[name]['whole']['stage']['recall'][stage]:.0%}" for stage in STAGES)]


def _state_rows(answers: dict[str, Counter]):
    clips = sum((answers[f"{family} wake"] for family in CLIP_FAMILIES), Counter())
    for key, title in STATE_TITLES.items():
        counts = answers.get(key, clips)
        yield [title, f"{counts.total():,}", *(_share(counts, value) for value in ("wake", "sleep", UNKNOWN))]


@cache
def _training(bench: Bench) -> tuple[_Recipe, list[Example]]:
    clips = [
        replace(row, label="W")
        for row in read_labels(bench.data / "signal-types/labels.csv")
        if row.label == "eeg" and row.group in CLIP_FAMILIES
    ]
    recipe = _Recipe("sleep", EpochSettings(type="eeg"))
    return recipe, training_examples(recipe, [*read_labels(bench.data / EEG), *read_labels(bench.data / WAKE), *clips])


def _source(example: Example) -> str:
    group = example.row.group
    return group if group in FULL_NIGHTS else group.rstrip("0123456789")


def _fold(bench: Bench, number: int) -> dict:
    examples = _training(bench)[1]
    people = sorted({one.row.group for one in examples if _source(one) == "ucddb"})[number :: len(FOLDS)]
    test = [one for one in examples if _source(one) in FOLDS[number] or one.row.group in people]
    model, task = sleep_model(bench, test), SleepTask()
    others = [one for one in test if _source(one) not in FULL_NIGHTS]
    answers: dict[str, Counter] = {}

    def count(name, value):
        answers.setdefault(name, Counter())[value] += 1

    for answer in task.answers(model, others):
        count(f"{_source(answer.example)} {answer.example.label}", answer.value)
    for channel, epochs in by_channel(others).items():
        if (source := _source(epochs[0])) in ("bissau", "eegmat"):
            for answer in task.answers(model, epochs):
                count(f"{source} {channel.name.split()[-1]}", answer.value)
    for value in _second_epochs(model, [one for one in test if one.row.label == "N3"], every=10):
        count("deep start", value)

    nights = {}
    for night in set(FOLDS[number]) & set(FULL_NIGHTS):
        for value in _second_epochs(model, [one for one in _stages(bench, night) if one.label == "REM"], every=1):
            count(f"REM start {night}", value)
        models = model, stager(bench, [other for other in FULL_NIGHTS if other != night])
        plain = task.answers(sleep_model(bench, test, uses_dvv=False), [one for one in test if _source(one) == night])
        nights[night] = _night(bench, models, _stages(bench, night)) | {"without DVV": task.scores(plain)}
    return {"nights": nights, "answers": answers}


def _second_epochs(model: Model, epochs: Sequence[Example], every: int) -> list[str]:
    """The second decision of a new stream, started at one in so many of the epochs whose stage lasts for another."""
    pairs = [epoch for epoch in epochs if epoch.end + EPOCH <= epoch.row.end][::every]
    minutes = (_chunk(epoch.channel.read(epoch.start, epoch.end + EPOCH), epoch.channel.rate) for epoch in pairs)
    return [list(run_alone([minute], model))[1][1].value for minute in minutes]


def _night(bench: Bench, models: Sequence[Model], night: Sequence[Example]) -> dict:
    channel = night[0].channel
    signal = channel.read(0, night[-1].end)
    day = _day(bench, channel.rate, 1.5 * _spread(signal))
    streams = {
        "whole": ([signal], 0),
        "late": ([channel.read(LATE_START, night[-1].end)], -LATE_START),
        "third": ([signal, day, signal, day, signal], 2 * (len(signal) + len(day)) / channel.rate),
    }
    scores = {}
    for name, (parts, shift) in streams.items():
        judged = run_alone([_chunk(part, channel.rate) for part in parts], *models)
        decisions = {round((offset - shift) / EPOCH): decision for offset, decision in judged}
        scored = [(epoch, decisions[epoch_number(epoch)]) for epoch in night if epoch.start >= -shift]
        stages = [Answer(epoch, decision.value, decision.confidence) for epoch, decision in scored]
        modes = [_as_mode(epoch, decision) for epoch, decision in scored]
        scores[name] = {"stage": StageTask().scores(stages), "mode": SleepTask().scores(modes)}
    return scores


def _as_mode(epoch: Example, stage) -> Answer:
    scored = replace(epoch, label="wake" if epoch.label == "W" else "sleep")
    if stage.value == UNKNOWN:
        return Answer(scored, UNKNOWN)
    awake = stage.detail["probabilities"]["W"]
    return Answer(scored, "wake", awake) if stage.value == "W" else Answer(scored, "sleep", 1 - awake)


def _day(bench: Bench, rate: float, spread: float):
    """All of Sleep-EDF's daytime wake, ten hours, which outlasts every baseline."""
    channels = by_channel(one for one in _training(bench)[1] if _source(one) == "SC")
    parts = (channel.read(0, epochs[-1].end) for channel, epochs in channels.items())
    return resample_poly(np.concatenate([part * spread / _spread(part) for part in parts]), round(rate), 100)


def _spread(signal) -> float:
    return float(np.subtract(*np.nanpercentile(signal[::7], (75, 25))))


def _chunk(samples, rate: float) -> Chunk:
    return Chunk(Stream("bed", "head", rate, types=["eeg"]), samples)


@cache
def _stages(bench: Bench, group: str) -> list[Example]:
    return StageTask().examples([row for row in read_labels(bench.data / EEG) if row.group == group], Corpus("eeg"))


def _described(night: Sequence[Example]):
    channel = night[0].channel
    signal = Resampler(channel.rate, descriptors.RATE).push(channel.read())
    ends = [round(epoch.end * descriptors.RATE) for epoch in night]
    described = np.array(
        [descriptors.describe(signal[:end][-descriptors.EPOCH - descriptors.LEAD_IN :]) for end in ends]
    )
    known = np.isfinite(described).all(axis=1)
    return described[known], np.array([epoch.label != "W" for epoch in night])[known]
