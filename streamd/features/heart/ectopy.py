"""Features of single heartbeats, each against the wearer's own recent beats: is it early, and is it of another shape?

A supraventricular ectopic beat is early, with the usual QRS complex and another P wave. A ventricular one is mostly
early too, and is wide and unlike the rest. The constants were chosen on MIT-BIH Supraventricular Arrhythmia.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from streamd.features.base import ComponentSpec, Extractor, InputSpec
from streamd.features.heart.aligned_beats import CENTRE, AlignedBeats, Mask, align_beats
from streamd.features.heart.beat_source import Beats, shared_beats
from streamd.features.heart.morphology import P_FILTER, P_WAVE
from streamd.features.heart.statistics import TINY, median
from streamd.methods.beats import RATE
from streamd.methods.kernels import Floats

# Places within a beat, in samples at RATE.
_BASELINE, _SLOPES = slice(CENTRE - 12, CENTRE - 6), slice(CENTRE - 12, CENTRE + 14)
_PARTS = {"qrs": slice(CENTRE - 9, CENTRE + 10), "qrst": slice(CENTRE - 12, CENTRE + 26),
          "t": slice(CENTRE + 10, CENTRE + 38)}  # fmt: skip
_OUTLINE = np.array([-26, -22, -19, -16, -13, -10, -8, -6, -4, -2, 0, 2, 4, 6, 8, 10, 13, 16, 20, 25, 30, 36])
SHAPE_LENGTH = _PARTS["qrst"].stop - _PARTS["qrst"].start

_WINDOW = 40.0
_LEAST_BEATS = 5
# In samples: how much signal a beat needs before it.
_LEAD = 12
# Values are compressed beyond this size, so that a network sees small differences and large ones alike.
_RESOLUTION = 0.1

_Columns = dict[str, Floats | float]


class NewBeats(NamedTuple):
    """The beats that have settled since the last look, oldest first."""

    times: Floats
    trust: Floats
    vectors: Floats
    """[beats, features], without the codebook's. All NaN where there are too few beats to compare."""
    shapes: Floats
    """Their QRS complexes and T waves at unit length, for the codebook."""
    recent_shapes: Floats
    """The same of all beats in the window."""


class BeatFeatures(Extractor):
    """The extractor `beat`. It has a vector for each beat, so it is read through `take`."""

    remembers = ("_taken",)

    def __init__(self, part: ComponentSpec, given: InputSpec) -> None:
        if given.stream_rate is None or given.model_rate != RATE:
            raise part.damaged(f"needs a sampled signal and a model rate of {RATE:g} Hz")
        self.codebook = part.array("codebook", None, SHAPE_LENGTH) if "codebook" in part.arrays else None
        self.source = shared_beats(given.channel)
        self.source.keep_signal(_WINDOW)
        self._taken = self.source.count

    def push(self, samples: Floats) -> None:
        """The signal and its beats come from the shared source."""

    def take(self) -> NewBeats:
        source, new = self.source, self.source.since(self._taken)
        self.pass_over()
        history, signal = source.recent(pending=True), source.signal[-round(_WINDOW * RATE) :]
        places = source.places(history.times) - (len(source.signal) - len(signal))
        first = int(places.searchsorted(_LEAD))
        # Where this starts beside a source that has run for long, the older beats have lost their signal.
        new = Beats(*(column[new.times > source.clock - _WINDOW] for column in new))
        rows = history.times.searchsorted(new.times) - first
        vectors, shapes = np.full((len(rows), len(_names())), np.nan), np.zeros((len(rows), SHAPE_LENGTH))
        recent = np.zeros((1, SHAPE_LENGTH))
        if len(places) - first >= _LEAST_BEATS and len(rows):
            columns, recent = _describe(signal / (signal.std() or 1.0), places[first:], history)
            table = np.empty((len(recent), len(columns)))
            for place, column in enumerate(columns.values()):
                table[:, place] = column
            inside = rows >= 0
            vectors[inside], shapes[inside] = np.arcsinh(table[rows[inside]] / _RESOLUTION), recent[rows[inside]]
        return NewBeats(new.times, new.trust, vectors, shapes, recent)

    def pass_over(self) -> None:
        self._taken = self.source.count

    def vector(self) -> Floats:
        """That of the latest new beat."""
        vectors = with_words(self.take(), self.codebook)
        return vectors[-1] if len(vectors) else np.full(vectors.shape[1], np.nan)

    def feature_names(self) -> Sequence[str]:
        if self.codebook is None:
            return _names()
        words = (f"word_{number}_likeness" for number in range(len(self.codebook)))
        return (*_names(), "word_share", "word_distance", *words)

    def interrupt(self) -> None:
        self.pass_over()


def with_words(beats: NewBeats, codebook: Floats | None) -> Floats:
    """The vectors, joined with the bag of words: how common a beat's codeword is in the wearer's histogram, how far
    it lies from the commonest one, and the beat's likeness to each.
    """
    if codebook is None:
        return beats.vectors
    likeness = beats.shapes @ codebook.T
    words, recent = likeness.argmax(axis=1), (beats.recent_shapes @ codebook.T).argmax(axis=1)
    histogram = np.bincount(recent, minlength=len(codebook)) / len(recent)
    return np.column_stack(
        (beats.vectors, histogram[words], 1 - codebook[words] @ codebook[histogram.argmax()], likeness)
    )


@cache
def _names() -> tuple[str, ...]:
    """The columns name themselves as they are computed, so any few beats will tell."""
    times = np.arange(1.0, 1 + _LEAST_BEATS)
    beats = Beats(times, *np.ones((4, _LEAST_BEATS)))
    return tuple(_describe(np.sin(np.arange(7 * RATE)), times * RATE, beats)[0])


def _describe(signal: Floats, places: Floats, history: Beats) -> tuple[_Columns, Floats]:
    """Each feature for all beats of the window, and their shapes. `history` ends with the same beats."""
    beats = align_beats(signal, places)
    logs = np.log(np.concatenate(((beats.usual,), beats.intervals)))
    timing, timely = _timing(beats, logs, history)
    shapes = beats.shapes - beats.shapes[:, _BASELINE].mean(axis=1, keepdims=True)
    typical = median(shapes[timely])
    columns = timing | _likeness(shapes, typical, timely) | _p_wave(shapes, timely) | _width(shapes, timely)
    columns |= {
        "trust": history.trust[-len(places) :],
        "unrest": beats.unrest,
        "relative_unrest": np.log((beats.unrest + 0.002) / (median(beats.unrest) + 0.002)),
        "alike_share": float(beats.alike.mean()),
    }
    for name in ("qrs_unlikeness", "p_likeness"):
        columns[f"last_{name}"], columns[f"next_{name}"] = _shifted(columns[name], 1), _shifted(columns[name], -1)
    columns |= _kin(shapes, logs, timely, columns)
    columns |= {f"difference_at_{10 * lag}ms": shapes[:, CENTRE + lag] - typical[CENTRE + lag] for lag in _OUTLINE}
    return columns, _units(shapes[:, _PARTS["qrst"]])[0]


def _timing(beats: AlignedBeats, logs: Floats, history: Beats) -> tuple[_Columns, Mask]:
    """The logarithms of the intervals around each beat; and which beats are of the usual shape and not early."""
    count = len(logs)
    between_alike = beats.alike & np.concatenate(((False,), beats.alike[:-1]))
    usual, long = _quantiles(logs[between_alike] if between_alike.sum() >= 4 else logs, 0.5, 0.8)
    # In bigeminy the median is of either family, but the mean of two neighbours is the sinus interval.
    paired = float(median(np.log((beats.intervals[1:] + beats.intervals[:-1]) / 2)))
    step, following = np.diff(logs, prepend=logs[0]), _shifted(logs, -1)
    jitters = _quantiles(np.abs(step[1:]), 0.25, 0.5, 0.75)
    scale = 20 * (jitters[0] + 0.008)
    earlier = np.sort(logs[np.clip(np.arange(count)[:, None] - np.arange(1, 8), 0, None)])
    local = earlier[:, 3]
    # A run of ectopic beats can outlast the window.
    usual_of_minutes, long_of_minutes = _quantiles(np.log(history.intervals[1:]), 0.5, 0.85)
    columns: _Columns = {
        "interval": logs,
        "usual_interval": usual,
        "long_over_usual": long - usual,
        "paired_over_usual": paired - usual,
        **dict(zip(("jitter_p25", "jitter_median", "jitter_p75"), jitters, strict=True)),
        "over_usual": logs - usual,
        "over_long": logs - long,
        "over_usual_of_minutes": logs - usual_of_minutes,
        "over_long_of_minutes": logs - long_of_minutes,
        "over_local": logs - local,
        "over_local_long": logs - earlier[:, 5],
        "over_local_short": logs - earlier[:, 1],
        "over_local_in_jitters": (logs - local) / scale,
        "local_spread": earlier[:, 5] - earlier[:, 1],
        "rank": (logs[:, None] > logs + TINY).mean(axis=1) - 0.5,
        "step": step,
        "step_in_jitters": step / scale,
        "last_step": _shifted(step, 1),
        "double_step": logs - _shifted(logs, 2),
        "next_step": following - logs,
        "next_step_in_jitters": (following - logs) / scale,
        "compensation": np.log((np.exp(logs) + np.exp(following)) / 2) - local,
        **{f"over_usual_at_{-lag:+d}": _shifted(logs - usual, lag) for lag in (3, 2, 1, -1, -2)},
    }
    timely = beats.alike & (logs >= min(usual, paired) - 0.06)
    return columns, timely if timely.sum() >= 2 else beats.alike


def _likeness(shapes: Floats, typical: Floats, timely: Mask) -> _Columns:
    columns: _Columns = {}
    for name, part in _PARTS.items():
        (units, sizes), (unit, size) = _units(shapes[:, part]), _units(typical[part])
        error = _units(shapes[:, part] - typical[part])[1]
        usual_error = median(error[timely]) + 0.01
        columns |= {
            f"{name}_unlikeness": 1 - units @ unit,
            f"{name}_size": np.log(sizes / size),
            f"{name}_error": error,
            f"{name}_usual_error": usual_error,
            f"{name}_relative_error": np.log(error / usual_error + 0.1),
        }
    return columns


def _p_wave(shapes: Floats, timely: Mask) -> _Columns:
    waves = shapes[:, P_WAVE] @ P_FILTER
    typical = median(waves[timely])
    (units, sizes), (unit, size) = _units(waves), _units(typical)
    likeness, error = units @ unit, _units(waves - typical)[1]
    return {
        "p_likeness": likeness,
        "p_usual_likeness": median(likeness[timely]),
        "p_projection": np.tanh(likeness * sizes / size / 2),
        "p_size": np.log(sizes / size),
        "p_usual_size": size,
        "p_relative_error": np.log(error / (median(error[timely]) + 0.003) + 0.1),
    }


def _width(shapes: Floats, timely: Mask) -> _Columns:
    """How long and how slow each QRS complex is, from the energy of its slopes."""
    slopes = np.diff(shapes[:, _SLOPES])
    energy, lags, bends = slopes * slopes, np.arange(slopes.shape[1]), np.diff(slopes)
    total = energy.sum(axis=1) + TINY
    measures = {
        "width": np.log(np.sqrt(np.abs(energy @ lags**2 / total - (energy @ lags / total) ** 2)) + 0.1),
        "steepness": np.log(np.sqrt(total) / _units(shapes[:, _PARTS["qrs"]])[1]),
        "sharpness": np.log(np.vecdot(bends, bends) / total + TINY) / 2,
    }
    relative = measures | {"energy": np.log(total) / 2}
    return {**measures, **{f"relative_{name}": values - median(values[timely]) for name, values in relative.items()}}


def _kin(shapes: Floats, logs: Floats, timely: Mask, columns: _Columns) -> _Columns:
    """What the beats of like shape, and those of like interval, have in common: ectopic beats come from one focus."""
    units, sizes = _units(shapes[:, _PARTS["qrs"]])
    distances = 1 - units @ units.T + 0.5 * np.subtract.outer(np.log(sizes), np.log(sizes)) ** 2
    np.fill_diagonal(distances, 9.0)
    like_shape, like_interval = np.exp(-distances / 0.04), np.exp(-(np.subtract.outer(logs, logs) ** 2) / 0.004)
    neighbours = np.diagonal(distances, 1)
    found: _Columns = {
        "distance_to_last": np.concatenate(((np.nan,), neighbours)),
        "distance_to_next": np.concatenate((neighbours, (np.nan,))),
        "distance_to_nearest": distances.min(axis=1),
        "distance_to_timely": distances[:, timely].min(axis=1),
        "like_shape_share": like_shape.mean(axis=1),
        "like_interval_share": like_interval.mean(axis=1),
    }
    np.fill_diagonal(like_shape, 0.3)
    for name in ("over_usual", "step", "next_step", "p_likeness"):
        found[f"like_shape_{name}"] = like_shape @ np.nan_to_num(columns[name]) / like_shape.sum(axis=1)
    for name in ("step", "p_likeness"):
        found[f"like_interval_{name}"] = like_interval @ np.asarray(columns[name]) / like_interval.sum(axis=1)
    return found


def _units(waves: Floats) -> tuple[Floats, Floats]:
    """Each wave without its mean and at unit length, and that length."""
    centred = waves - waves.mean(axis=-1, keepdims=True)
    lengths = np.sqrt(np.vecdot(centred, centred)) + 1e-6
    return centred / lengths[..., None], lengths


def _quantiles(values: Floats, *shares: float) -> list[float]:
    ordered = np.sort(values)
    return [float(ordered[int(share * len(ordered))]) for share in shares]


def _shifted(column: Floats | float, lag: int) -> Floats:
    """The value of the beat `lag` before each, or NaN."""
    values = np.asarray(column)
    absent = np.full(abs(lag), np.nan)
    return np.concatenate((absent, values[:-lag]) if lag > 0 else (values[-lag:], absent))
