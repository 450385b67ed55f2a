"""The heartbeats of one channel, found once and shared by every analyser that needs them."""

import math
from typing import NamedTuple

import numpy as np

from streamd.features.context import ChannelContext
from streamd.features.heart.beat_trust import AMPLITUDE, COLUMNS, INTERVAL, LIKENESS, TIME, TRUST, BeatJudge
from streamd.methods import pulses
from streamd.methods.beats import MAINS_ALIAS, RATE, QrsDetector
from streamd.methods.filters import Filter, high_pass, low_pass
from streamd.methods.kernels import Floats, kernel
from streamd.methods.resample import Resampler
from streamd.state import State, Stateful

BEAT_TYPES = ("ecg", "pulse", "rr")
TRUSTED = 0.5
"""The least trust of a beat that can be used."""
SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.2, 3.0
"""In seconds: 300 and 20 beats a minute."""

# In seconds: enough for five minutes of HRV, and for a window of rhythm or breathing.
_BEATS_KEPT, _SIGNAL_KEPT = 330, 40
_MOST_BEATS = round(_BEATS_KEPT / SHORTEST_INTERVAL)
# In samples at RATE: how far the ECG's filter lags at a QRS complex.
_ECG_DELAY = 1


class Beats(NamedTuple):
    """Consecutive heartbeats, oldest first. The arrays are shared: do not write to them."""

    times: Floats
    """In seconds on the source's clock: the QRS complex, a pulse's steepest point, or the end of a sent interval."""
    intervals: Floats
    """The seconds since the beat before. NaN for the first that is detected after a start or a gap."""
    trust: Floats
    """From 0 to 1: that this is a real, well-timed heartbeat. A clean ectopic beat is trusted too."""
    amplitudes: Floats
    """Peak to peak, in the signal's units. NaN for `rr`."""
    likeness: Floats
    """The median correlation with the 16 beats before. 1 for `rr`."""


class BeatSource(Stateful):
    """The recent beats of an ECG, a pulse wave or a series of intervals, the same for any chunking, gain, offset
    and polarity. Detected beats settle about 1.7 s after they happen.
    """

    remembers = ("clock", "count", "_table", "_waveform")

    def __init__(self, signal_type: str, rate: float | None) -> None:
        self.signal_type = signal_type
        self.clock = 0.0
        """The seconds of signal taken so far. Gaps do not count."""
        self.count = 0
        """The settled beats so far."""
        self._waveform = None if rate is None else _Waveform(signal_type == "pulse", rate)
        self.interrupt()

    def push(self, samples: Floats) -> None:
        """Take finite samples, or for `rr` intervals in seconds."""
        if not len(samples):
            return
        if self._waveform is None:
            fresh = _sent_beats(samples, self.clock)
            self.clock = float(fresh[TIME, -1])
        else:
            fresh = self._waveform.push(samples)
            self.clock = self._waveform.clock
        self.count += fresh.shape[1]
        table = np.concatenate((self._table, fresh), axis=1)[:, -_MOST_BEATS:]
        self._table: Floats = table[:, table[TIME].searchsorted(self.clock - _BEATS_KEPT) :]
        self._with_pending: Floats | None = None

    def interrupt(self) -> None:
        """A gap follows: drop the beats and the signal. The clock and the counts go on."""
        self._table, self._with_pending = np.empty((COLUMNS, 0)), None
        if self._waveform is not None:
            self._waveform.interrupt()

    def keep_signal(self, seconds: float) -> None:
        """Have `signal` reach back at least this far. Ask while the reader is being built."""
        if self._waveform is not None:
            self._waveform.seconds_kept = max(self._waveform.seconds_kept, seconds)

    def recent(self, seconds: float = math.inf, pending: bool = False) -> Beats:
        """The beats of the last `seconds`; with `pending`, also the likely ones that have not yet settled."""
        table = self._table
        if pending and self._waveform is not None:
            if self._with_pending is None:
                self._with_pending = np.concatenate((table, self._waveform.pending()), axis=1)
                self._table = self._with_pending[:, : table.shape[1]]  # One copy in memory, not two.
            table = self._with_pending
        return _beats(table[:, table[TIME].searchsorted(self.clock - seconds, "right") :])

    def since(self, count: int) -> Beats:
        """The beats that have settled since `self.count` was `count`, as far as they are still kept."""
        return _beats(self._table[:, max(0, self._table.shape[1] - (self.count - count)) :])

    def restore(self, state: State) -> None:
        super().restore(state)
        self._with_pending = None

    @property
    def signal(self) -> Floats:
        """The last 40 s of the filtered signal, at `methods.beats.RATE`. Empty for `rr`."""
        return np.empty(0) if self._waveform is None else self._waveform.signal

    @property
    def samples(self) -> int:
        """How many samples `signal` has been given so far."""
        return 0 if self._waveform is None else self._waveform.samples

    def places(self, times: Floats, start: int = 0) -> Floats:
        """Where beats at these times lie in `signal[start:]`, as fractional indices."""
        return times[:0] if self._waveform is None else self._waveform.places(times, start)


def shared_beats(context: ChannelContext) -> BeatSource:
    """The channel's one source of beats. The scheduler feeds it, so its readers must not."""
    return context.shared("beats", lambda: BeatSource(context.signal_type or "ecg", context.rate))


def beats_of(samples: Floats, signal_type: str, rate: float | None) -> Beats:
    """The beats of a whole recording, as a live source finds them."""
    if rate is None:
        return Beats(*_sent_beats(samples, 0.0))
    source, parts, step = BeatSource(signal_type, rate), [], math.ceil(60 * rate)
    for start in range(0, len(samples), step):
        count = source.count
        source.push(samples[start : start + step])
        parts.append(np.array(source.since(count)))
    parts.append(np.array(source.recent(pending=True))[:, len(source.recent().times) :])
    return Beats(*np.concatenate(parts, axis=1))


def _beats(table: Floats) -> Beats:
    return Beats(table[TIME], table[INTERVAL], table[TRUST], table[AMPLITUDE], table[LIKENESS])


def _sent_beats(intervals: Floats, clock: float) -> Floats:
    """The table of beats whose intervals a device has sent. Only an impossible one can be told from a true one."""
    table = np.empty((COLUMNS, len(intervals)))
    table[TIME] = np.concatenate(((clock,), np.maximum(intervals, 0.0))).cumsum()[1:]
    table[INTERVAL], table[AMPLITUDE], table[LIKENESS] = intervals, np.nan, 1.0
    table[TRUST] = (intervals >= SHORTEST_INTERVAL) & (intervals <= LONGEST_INTERVAL)
    return table


class _Waveform(Stateful):
    """Resamples and filters an ECG or a pulse wave, and gives tables of the beats in it."""

    remembers = ("signal", "samples", "_resampler", "_filter", "_detector", "_judge", "_start", "_taken", "_first",
                 "_last_beat")  # fmt: skip

    def __init__(self, is_pulse: bool, rate: float) -> None:
        self._rate, self._resampler, self._judge = rate, Resampler(rate, RATE), BeatJudge(is_pulse)
        self._detector = pulses.PulseDetector() if is_pulse else QrsDetector(RATE)
        # For an ECG, the band that hand-held recorders, Holters and slow chest straps have in common.
        ecg_band = high_pass(0.8, RATE), low_pass(32.0, RATE, order=4), MAINS_ALIAS
        self._filter = pulses.pulse_filter() if is_pulse else Filter(*ecg_band)
        self._filter_delay = pulses.DELAY if is_pulse else _ECG_DELAY
        # The resampler's ratio is a fraction near the true one. Over days the difference would add up.
        self._true_rate = rate * self._resampler.ratio
        self._start, self._taken, self.samples = 0.0, 0, 0
        self.seconds_kept: float = _SIGNAL_KEPT
        self.interrupt()

    @property
    def clock(self) -> float:
        return self._start + self._taken / self._rate

    def interrupt(self) -> None:
        for part in (self._resampler, self._filter, self._detector, self._judge):
            part.reset()
        self._start, self._taken, self._first, self._last_beat = self.clock, 0, self.samples, math.nan
        self.signal: Floats = np.empty(0)

    def push(self, samples: Floats) -> Floats:
        resampled = self._resampler.push(samples)
        self._taken += len(samples)
        self.samples += len(resampled)
        self.signal = np.concatenate((self.signal, self._filter.push(resampled)))
        table = self._table(self._detector.push(resampled), settled=True)
        self.signal = self.signal[-round(self.seconds_kept * RATE) :].copy()
        if table.shape[1]:
            self._last_beat = float(table[TIME, -1])
        return table

    def pending(self) -> Floats:
        return self._table(self._detector.pending(), settled=False)

    def places(self, times: Floats, start: int = 0) -> Floats:
        places, dropped = np.empty(len(times)), self.samples - self._first - len(self.signal) + start
        _locate(times, self._start - self._resampler.delay, self._true_rate, self._filter_delay - dropped, places)
        return places

    def _table(self, found: Floats, settled: bool) -> Floats:
        table = np.empty((COLUMNS, len(found)))
        if len(found):
            _time(found, RATE / self._true_rate, self._start - self._resampler.delay, self._last_beat, table)
            self._judge.fill(table, self.signal, self.places(table[TIME]), settled)
        return table


@kernel
def _time(found: Floats, stretch: float, zero: float, last_beat: float, table: Floats) -> None:
    for beat in range(len(found)):
        table[TIME, beat] = time = found[beat] * stretch + zero
        table[INTERVAL, beat], last_beat = time - last_beat, time


@kernel
def _locate(times: Floats, zero: float, rate: float, first_place: int, places: Floats) -> None:
    for beat in range(len(times)):
        places[beat] = (times[beat] - zero) * rate + first_place
