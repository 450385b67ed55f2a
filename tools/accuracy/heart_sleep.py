"""Sleep, stages and apnoea from the heart, through the live path, on people left out."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from measurements import DETAILS, Bench, markdown_table

from accuracy.heart_nights import APNOEA, BEATS, HOUR, WATCH, calm_wake, fitted, folds, holter_days, scored
from accuracy.heart_trials import FANTASIA, live_answers
from streamd.analyzers.base import Analyzer, Decision
from streamd.events import UNKNOWN
from streamd.models.catalogue import find_model
from streamd.models.model import Model
from streamd.monitor.solo import run_alone
from streamd.recordings.recording import Run, in_memory
from streamd.signals import Chunk, Stream
from streamd.training.data.corpus import Corpus, CorpusChannel
from streamd.training.data.examples import Answer, Example
from streamd.training.evaluation.scores import agreement
from streamd.training.recipes.sleep.epochs import by_channel, epoch_number
from streamd.training.tasks.epochs import ApnoeaTask, SleepTask, StageTask

SETS = {"heart": BEATS, "hr": WATCH}
EPOCH = 30
_LATE, _NEW = 3 * HOUR, HOUR // 3
_APNOEA_MODELS = ("apnoea-heart", "apnoea-hr")


def nights(bench: Bench, source: str) -> dict[str, dict]:
    """The scores of `sleep-<source>` and `stage-<source>` in each trial."""

    def measure():
        rows, trials = scored(bench, SETS[source]), {}
        for people in folds(rows):
            models = [fitted(bench, f"{task}-{source}", people) for task in ("sleep", "stage")]
            examples = StageTask().examples([row for row in rows if row.group in people], Corpus())
            for number, (channel, epochs) in enumerate(by_channel(examples).items()):
                for trial, answers in _trials(models, channel, epochs, thrice=number % 2 == 0):
                    trials.setdefault(trial, []).extend(answers)
        return {trial: _scores(answers) for trial, answers in trials.items()}

    return bench.measured(["heart nights", source], measure)


def across_sets(bench: Bench) -> dict:
    """The watch's models on the clinic's beats, of which they read only the rate."""

    def measure():
        sleep, stage = (_for_beats(fitted(bench, name)) for name in ("sleep-hr", "stage-hr"))
        task = StageTask(sleep)
        return _scores(task.answers(stage, task.examples(scored(bench, BEATS), Corpus())))

    return bench.measured(["heart nights", "across sets"], measure)


def apnoea(bench: Bench) -> dict[str, dict]:
    """By the model's name."""

    def measure():
        rows, answers = scored(bench, APNOEA), {name: [] for name in _APNOEA_MODELS}
        for people in folds(rows):
            examples = ApnoeaTask().examples([row for row in rows if row.group in people], Corpus())
            for name, found in _side_by_side([fitted(bench, name, people) for name in answers], examples).items():
                answers[name] += found
        return {name: agreement(found) for name, found in answers.items()}

    return bench.measured(["apnoea"], measure)


def holters(bench: Bench) -> dict[str, dict]:
    """The bundled models over the model-labelled days and nights of five people whom they never saw."""

    def measure():
        models = [fitted(bench, name) for name in ("sleep-heart", "sleep-hr", *_APNOEA_MODELS)]
        # Whole minutes, at which all four models speak.
        examples = [one for one in SleepTask().examples(holter_days(bench)[1], Corpus()) if one.end % 60 == 0]
        return {name: agreement(found) for name, found in _side_by_side(models, examples).items()}

    return bench.measured(["heart nights", "holters"], measure)


def new_streams(bench: Bench, model: Model) -> dict[str, float]:
    """The share of each state that is found by streams of 20 minutes, started each hour in the left-out Holters."""

    def measure():
        found = {"wake": Counter(), "sleep": Counter()}
        for row in holter_days(bench)[1]:
            (channel,) = Corpus().channels(row)
            intervals, times = channel.read(), channel.track.table.offsets
            for start in range(int(row.start), int(row.end) - _NEW, HOUR):
                chunk = Chunk(
                    Stream("trial", "strap", None, types=["rr"]), intervals[(times > start) & (times <= start + _NEW)]
                )
                found[row.label].update(decision.value for _, decision in run_alone([chunk], _for_beats(model)))
        return {state: counts[state] / counts.total() for state, counts in found.items()}

    return bench.measured(["heart nights", "new streams", model.id], measure)


def calm_clips(bench: Bench) -> dict:
    """`sleep-heart` on the clips of calm wake, with their device families and people left out."""

    def measure():
        clips, answers = calm_wake(bench), []
        for groups in folds([clip.row for clip in clips]):
            unseen = [clip for clip in clips if clip.row.group in groups]
            answers += SleepTask().answers(fitted(bench, "sleep-heart", groups), unseen)
        return Counter(answer.value for answer in answers)

    return Counter(bench.measured(["heart nights", "calm clips"], measure))


def _side_by_side(models: list[Model], examples: list[Example]) -> dict[str, list[Answer]]:
    """Each model's answers from one pass over beats, for which they share the features as they do live."""
    answers = {model.name: [] for model in models}
    for channel, epochs in by_channel(examples).items():
        judged = run_alone(channel.chunks(), *map(_for_beats, models), _Listener)
        heard = {offset: decision.detail["heard"] for offset, decision in judged if decision.value != UNKNOWN}
        for epoch in epochs:
            for model, one in zip(models, heard.get(epoch.end) or [Decision(UNKNOWN)] * len(models), strict=True):
                answers[model.name].append(Answer(epoch, one.value, one.confidence))
    return answers


class _Listener(Analyzer):
    """Hands on, each minute, what the models before it have decided."""

    kind, hop, window = "listener", 60.0, 60.0

    def __init__(self, context):
        self._context = context

    def push(self, samples):
        pass

    def decide(self):
        return [Decision("", detail={"heard": self._context.decided("mode") + self._context.decided("apnoea")})]

    def interrupt(self):
        pass


def _for_beats(model: Model) -> Model:
    return replace(model, signal_type="rr")


def _trials(
    models: list[Model], channel: CorpusChannel, epochs: list[Example], thrice: bool
) -> Iterator[tuple[str, list[Answer]]]:
    values, times = channel.read(), channel.track.table.offsets
    length = EPOCH * int(times[-1] // EPOCH + 1)

    def judged(values, times):
        table = replace(
            channel.track.table, rows=len(values), read=in_memory(values[:, None]), offsets=times, runs=[Run(0, 0)]
        )
        track = replace(channel.track, table=table, columns=(0,))
        return {round(offset / EPOCH): decision for offset, decision in run_alone(track.chunks(600), *models)}

    def answers(decisions, shift=0, wanted=epochs):
        found = [(epoch, decisions.get(epoch_number(epoch) + shift // EPOCH)) for epoch in wanted]
        return [Answer(epoch, one.value, one.confidence) if one else Answer(epoch, UNKNOWN) for epoch, one in found]

    is_beats = channel.signal_type == "rr"
    if thrice:
        night, ends = values, times
        if is_beats:  # Intervals carry their own time, so even ones fill up the last epoch.
            spare = length - times[-1]
            count = max(1, round(spare / (times[-1] / len(times))))
            night = np.append(values, np.full(count, spare / count * values.sum() / times[-1]))
            ends = np.append(times, np.linspace(times[-1], length, count + 1)[1:])
        decisions = judged(np.tile(night, 3), np.concatenate([ends + length * turn for turn in range(3)]))
        yield "first night", answers(decisions)
        yield "third night", answers(decisions, 2 * length)
    else:
        decisions = judged(values, times)
    yield "whole", answers(decisions)

    if times[-1] > _LATE + HOUR / 6:
        # The first sample that is near the start of an epoch.
        first = np.flatnonzero((times >= _LATE) & (times % EPOCH < 5))[0]
        start = EPOCH * int(times[first] // EPOCH)
        later = [epoch for epoch in epochs if epoch.start >= start]
        afresh = judged(values[first + is_beats :], times[first + is_beats :] - times[first])
        yield "late start", answers(afresh, -start, later)
        yield "late hours", answers(decisions, 0, later)
        asleep = [epoch for epoch in later if epoch.end <= start + _NEW and epoch.label != "W"]
        yield "asleep at a late start", answers(afresh, -start, asleep)


def _scores(answers: list[Answer]) -> dict:
    def state(stage):
        return {"W": "wake", UNKNOWN: UNKNOWN}.get(stage, "sleep")

    modes = [Answer(replace(one.example, label=state(one.example.label)), state(one.value)) for one in answers]
    return {"mode": agreement(modes), "stage": agreement(answers)}


def _kappas(scores: dict) -> str:
    return f"{scores['mode']['kappa']:.2f}, {scores['stage']['kappa']:.2f}"


def _recall(scores: dict, label: str) -> str:
    return f"{scores['recall'][label]:.0%}"


def section(bench: Bench) -> str:
    beats, watch = (nights(bench, source) for source in SETS)
    found, days = apnoea(bench)["apnoea-heart"], holters(bench)
    models, clips = [find_model(f"sleep-{source}") for source in SETS], calm_clips(bench)
    resting = [live_answers(bench, replace(model, signal_type="ecg"), FANTASIA) for model in models]
    started = [new_streams(bench, model) for model in models]
    new = [
        ["`wake`, by day (Holter)", *(f"{shares['wake']:.0%}" for shares in started)],
        [
            "`wake`, of five old people who lay awake (Fantasia)",
            *(f"{c['wake'] / c['decisions']:.0%}" for c in resting),
        ],
        ["`sleep`, by night (Holter)", *(f"{shares['sleep']:.0%}" for shares in started)],
        [
            "`sleep`, of scored sleep three hours into the night",
            *(_recall(scores["asleep at a late start"]["mode"], "sleep") for scores in (beats, watch)),
        ],
    ]
    trials = {
        "whole": "whole nights",
        "late start": "streams that start three hours in",
        "late hours": "the same hours of the whole nights",
        "first night": "half the nights, each played three times: the first time",
        "third night": "the third time",
    }
    table = [[title, _kappas(beats[trial]), _kappas(watch[trial])] for trial, title in trials.items()]

    def both(name, figure):
        return [
            name,
            *(figure(scores, days[f"sleep-{source}"]) for source, scores in zip(SETS, (beats, watch), strict=True)),
        ]

    details = [
        both("epochs", lambda scores, _: f"{scores['whole']['stage']['count']:,}"),
        both("`unknown`", lambda scores, _: f"{1 - scores['whole']['stage']['coverage']:.1%}"),
        *(
            both(f"`{stage}` found", lambda scores, _, stage=stage: _recall(scores["whole"]["stage"], stage))
            for stage in ("W", "NREM", "REM")
        ),
        both("calibration error of `stage`", lambda scores, _: f"{scores['whole']['stage']['calibration_error']:.2f}"),
        both("Holter: `wake` by day", lambda _, day: _recall(day, "wake")),
        both("Holter: `sleep` by night", lambda _, day: _recall(day, "sleep")),
    ]
    minutes = [
        [
            f"`{name}`",
            f"{scores['accuracy']:.1%}",
            f"{scores['accuracy'] / scores['coverage']:.1%}",
            *(_recall(scores, label) for label in ("apnoea", "normal")),
            f"{scores['kappa']:.2f}",
            f"{by_day.get('apnoea', 0) / sum(by_day.values()):.1%}",
        ]
        for name, scores in apnoea(bench).items()
        for by_day in [days[name]["confusion"]["wake"]]
    ]
    header = ["model", "minutes right", "of those judged", "sensitivity", "specificity", "κ", "Holter: `apnoea` by day"]
    return f"""
## Sleep and apnoea from the heart

Each cell has κ for wake against sleep, and then for `W`, `NREM` and `REM`. People are left out in three folds, and
`unknown` counts as wrong. No feature counts time. Features and settings were chosen while looking at both sets, so
expect less elsewhere.

{markdown_table(["", "beats: `sleep-rr`, 13 apnoea patients", "a watch: `sleep-hr`, 24 people"], table)}

**Lying still can read as sleep**, above all in a new stream, which has no baselines of the wearer yet. No model was
fitted on the people below.

{markdown_table(["epochs of a stream's first 20 minutes", "beats", "a watch"], new)}

Wake is told less well on a third night than on a first.
Fitted without `sleep-rr`, the watch's models reach {_kappas(across_sets(bench))} on it. No scored night of raw ECG or
pulse was at hand.

`apnoea` is right for {found["accuracy"]:.1%} of {found["count"]:,} minutes of `apnoea-rr`, whose 21 people are left out
in three folds. From a heart rate alone it is experimental: it was measured only on those beats, smoothed as a watch
would. Respiration gives no `apnoea`, for want of scored recordings.
{DETAILS}
## Sleep and apnoea from the heart

`python tools/build_accuracy.py heart_sleep` measures these. The Holter rows are five people of Normal Sinus Rhythm RR
whom no model saw. Their days and nights are model-labelled, from the seven hours with the slowest heart, so they show
only that days and nights are told apart. A watch's model reads their beats as a rate. The design for new streams was
chosen with these people in view.

Until its baselines have formed, `sleep-heart` judges by the patterns of the beats. That part also learns from clips of
up to 3 minutes, model-labelled as calm wake. With their devices and people left out, {clips["wake"]} of their
{clips.total()} epochs are `wake`, {clips["sleep"]} `sleep` and {clips[UNKNOWN]} `unknown`.

{markdown_table(["whole nights", "beats", "a watch"], details)}

{markdown_table(header, minutes)}
"""
