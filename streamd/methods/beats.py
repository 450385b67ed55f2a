"""Streaming detection of heartbeats in an ECG.

Candidates are the peaks of the signal's envelope in the QRS band. Each is weighed against the last nine seconds
and the next one and a half, and against nothing older, so that an artefact is soon forgotten. The outline is Pan
and Tompkins's (1985); the thresholds were chosen by eye, with MIT-BIH records 100, 108 and 208 in view.
"""

import math
from typing import ClassVar

import numpy as np

from streamd.methods.filters import Filter, high_pass, low_pass, notch
from streamd.methods.kernels import Floats, finite_kernel, kernel, vector_kernel
from streamd.methods.resample import Resampler
from streamd.state import Stateful

RATE = 100.0
"""The detector's own rate. Mains at 50 Hz falls on its Nyquist frequency, where low-pass filters have a zero."""

MAINS_ALIAS = notch(40.0, RATE, width=4.0)
"""Removes 60 Hz mains from a stream that was sampled at RATE, where it lands on 40 Hz."""

# Lengths are in samples at RATE.
_TAPS = 15
_TAPER = np.hanning(_TAPS + 2)[1:-1]
_ENVELOPE_DELAY = 10
_RESAMPLER_DELAY = 10
_REFRACTORY = 20
_SURROUNDINGS = 60
# Nearly every block holds a beat, so the median of the blocks' tallest peaks is a beat's height.
_BLOCK, _BLOCKS = 150, 7
_AHEAD = _BLOCK
_ROUNDING = 1e-11
# In seconds. A signal that starts on a strong hum makes the filters ring as a beat would.
_RINGING = 0.08
# In Hz, within the QRS band: tall T waves lie at 4 to 7.5, QRS complexes mostly at 9 to 18. Read from a plot of
# made-up T waves beside the early ventricular beats of MIT-BIH Supraventricular Arrhythmia, as `_is_t_wave` was.
_SHARPEST_T_WAVE = 8.3

# What the detector knows of the beats so far, as places in one array.
_LAST_PLACE, _LAST_HEIGHT, _USUAL_INTERVAL = range(3)


class BeatDetector(Stateful):
    """Finds beats 1.7 s after they happen, the same for any chunking, gain, offset and polarity.

    It can take a tall T wave for a beat. Models of extractor version 1 were fitted on its answers, so those must
    not change; everything else uses `QrsDetector`.
    """

    remembers: ClassVar[tuple[str, ...]] = ("_resampler", "_band", "_power", "_envelope", "_seen", "_pace")

    def __init__(self, rate: float) -> None:
        self._resampler = Resampler(rate, RATE)
        self._band = Filter(high_pass(9.0, RATE), low_pass(24.0, RATE, order=4), MAINS_ALIAS)
        self._delay = _ENVELOPE_DELAY / RATE + (0.0 if rate == RATE else _RESAMPLER_DELAY / min(rate, RATE))
        self.reset()

    def reset(self) -> None:
        self._resampler.reset()
        self._band.reset()
        self._power = np.zeros(len(_TAPER) - 1)
        self._envelope: Floats = np.empty(0)
        self._seen = 0
        self._pace = np.array([-np.inf, 0.0, 0.8 * RATE])

    @property
    def elapsed(self) -> float:
        """The seconds of signal taken since the start or the last reset."""
        return self._seen / RATE

    def push(self, x: Floats) -> Floats:
        """Take finite samples; give the newly settled beats, in seconds from the first sample."""
        signal = self._resampler.push(x)
        if not len(signal):
            return np.empty(0)
        band = self._band.push(signal)
        settled, envelope = len(self._envelope) - _AHEAD, np.concatenate((self._envelope, band))
        _envelop(signal, band, self._power, envelope[len(self._envelope) :])
        self._envelope = envelope[-_BLOCK * _BLOCKS :].copy()
        self._seen += len(signal)
        return self._beats(envelope, band, settled, len(envelope) - _AHEAD, self._pace)

    def pending(self) -> Floats:
        """The likely beats among the samples that are not yet settled. A later push has the last word on them."""
        length = len(self._envelope)
        return self._beats(self._envelope, np.empty(0), length - _AHEAD, length - _REFRACTORY // 2, self._pace.copy())

    def _band_history(self, fresh: Floats) -> Floats:
        """The signal in the QRS band, ending where the envelope does. Without it no peak counts as a T wave."""
        return fresh[:0]

    def _beats(self, envelope: Floats, fresh_band: Floats, start: int, stop: int, pace: Floats) -> Floats:
        times = np.empty(len(envelope) // _REFRACTORY + 1)
        origin = self._seen - len(envelope)
        earliest = round((self._delay + _RINGING) * RATE) - origin
        band = self._band_history(fresh_band)
        return times[: _pick(envelope, band, max(start, earliest, 1), stop, origin, self._delay, pace, times)]


class QrsDetector(BeatDetector):
    """A `BeatDetector` that tells T waves from beats by their bluntness, however tall they are."""

    remembers = (*BeatDetector.remembers, "_recent_band")

    def reset(self) -> None:
        super().reset()
        self._recent_band: Floats = np.empty(0)

    def _band_history(self, fresh: Floats) -> Floats:
        if not len(fresh):
            return self._recent_band
        band = np.concatenate((self._recent_band, fresh))
        self._recent_band = band[-2 * _AHEAD :].copy()
        return band


def find_beats(x: Floats, rate: float) -> Floats:
    """The beats of a whole recording, in seconds."""
    detector = QrsDetector(rate)
    # Holding the last value lets the filters give up a beat at the very end.
    held = np.repeat(x[-1:], round(0.4 * rate))
    return np.concatenate((detector.push(x), detector.push(held), detector.pending()))


@kernel
def _envelop(signal: Floats, band: Floats, earlier_power: Floats, envelope: Floats) -> None:
    """Write the band's tapered root mean square, and bring `earlier_power` up to date."""
    power = np.empty(len(earlier_power) + len(band))
    fresh = power[len(earlier_power) :]
    for i in range(len(band)):
        # Every threshold is relative, so the rounding errors of a flat line would pass for a signal.
        band[i] = 0.0 if abs(band[i]) < _ROUNDING * abs(signal[i]) else band[i]
        fresh[i] = band[i] * band[i]
    for k in range(len(earlier_power)):
        power[k] = earlier_power[k]
    for k in range(len(earlier_power)):
        earlier_power[k] = power[len(band) + k]
    for i in range(len(band)):
        total = 0.0
        for k in range(_TAPS):
            total += _TAPER[k] * power[i + k]
        envelope[i] = math.sqrt(total)


@kernel
def _pick(
    envelope: Floats, band: Floats, start: int, stop: int, origin: int, delay: float, pace: Floats, times: Floats
) -> int:
    count = 0
    for i in range(start, stop):
        if not envelope[i - 1] < envelope[i] >= envelope[i + 1]:  # Nearly all end here, without a call.
            continue
        since = origin + i - pace[_LAST_PLACE]
        if not is_peak(envelope, i) or _is_t_wave(band, i - len(envelope), since):
            continue
        if envelope[i] > _threshold(envelope, band, i, since, pace):
            times[count] = accept_beat(envelope, i, origin, pace) / RATE - delay
            count += 1
    return count


@kernel
def accept_beat(envelope: Floats, i: int, origin: int, pace: Floats) -> float:
    """Note the peak at `i` in the `pace`, and give its place between samples, by a parabola through three of them."""
    before, height, after, since = envelope[i - 1], envelope[i], envelope[i + 1], origin + i - pace[_LAST_PLACE]
    pace[_LAST_PLACE], pace[_LAST_HEIGHT] = origin + i, height
    if since < 3.0 * RATE:
        usual = pace[_USUAL_INTERVAL]
        pace[_USUAL_INTERVAL] += 0.15 * (min(since, 1.5 * usual) - usual)
    return float(origin + i + 0.5 * (before - after) / (before - 2.0 * height + after))


@kernel
def _threshold(envelope: Floats, band: Floats, i: int, since: float, pace: Floats) -> float:
    """How tall the peak at `i`, `since` samples after the last beat, must be to count as one."""
    end = min(i + _AHEAD, len(envelope))
    level, floor = beat_level(envelope, end), _noise_floor(envelope, i)
    rival, horizon = i + _REFRACTORY, end - _REFRACTORY
    while rival < horizon and not (envelope[rival] > min(envelope[i], 0.5 * level) and is_peak(envelope, rival)):
        rival += 1
    # A weak peak is believed where the rhythm would otherwise miss a beat, and not between two timely ones.
    missed = ramp((since + rival - i) / pace[_USUAL_INTERVAL], 1.2, 1.7)
    needed = max(level * (0.42 - 0.27 * missed), floor * (5.0 - 3.0 * missed))
    needed = max(min(needed, 0.8 * level), 2.0 * floor)
    t_wave = 0.6 * min(pace[_LAST_HEIGHT], 1.5 * level) * (1.0 - ramp(since, 30.0, 60.0))
    p_wave = 0.0
    if rival < horizon and not _is_t_wave(band, rival - len(envelope), float(rival - i)):
        p_wave = 0.7 * min(envelope[rival], 1.5 * level) * (1.0 - ramp(rival - i, 28.0, 45.0))
    return max(needed, t_wave, p_wave)


@kernel
def _is_t_wave(band: Floats, place: int, since: float) -> bool:
    """Whether the peak at `place`, counted back from the end, is far blunter than the one `since` samples earlier."""
    if since > 45.0 or len(band) + place - since < len(_TAPER):
        return False
    end = len(band) + place
    hertz = _mean_frequency(band, end)
    # The later a peak comes, the likelier it is a wide ventricular beat.
    share = 0.7 - 0.28 * ramp(since, 36.0, 44.0)
    return hertz < min(_SHARPEST_T_WAVE, share * _mean_frequency(band, end - int(since)))


@kernel
def _mean_frequency(band: Floats, end: int) -> float:
    """In Hz, of the samples that make the envelope at `end`."""
    power = slopes = 0.0
    for k in range(len(_TAPER)):
        power += _TAPER[k] * band[end - k] ** 2
        slopes += _TAPER[k] * (band[end - k] - band[end - k - 1]) ** 2
    return math.asin(min(1.0, math.sqrt(slopes / power) / 2)) * RATE / math.pi


@kernel
def is_peak(envelope: Floats, i: int) -> bool:
    for step in range(1, _REFRACTORY + 1):
        if envelope[max(i - step, 0)] >= envelope[i] or envelope[min(i + step, len(envelope) - 1)] > envelope[i]:
            return False
    return True


@kernel
def beat_level(envelope: Floats, end: int) -> float:
    """The height of a usual beat in the ten seconds before `end`."""
    tallest = np.empty(_BLOCKS)
    blocks = max(1, min(_BLOCKS, end // _BLOCK))
    for block in range(blocks):
        top, place = _highest(envelope[max(0, end - (block + 1) * _BLOCK) : end - block * _BLOCK]), block
        while place and tallest[place - 1] > top:
            tallest[place] = tallest[place - 1]
            place -= 1
        tallest[place] = top
    return float(tallest[(blocks - 1) // 2])


@finite_kernel
def _highest(envelope: Floats) -> float:
    top = 0.0
    for k in range(len(envelope)):
        top = max(top, envelope[k])
    return top


@vector_kernel
def _noise_floor(envelope: Floats, i: int) -> float:
    """The harmonic mean around `i`, which the beats hardly raise."""
    around, total = envelope[max(0, i - _SURROUNDINGS) : i + _SURROUNDINGS], 0.0
    for k in range(len(around)):
        total += 1.0 / around[k]
    return len(around) / total


@kernel
def ramp(x: float, low: float, high: float) -> float:
    """Rises from 0 at `low` to 1 at `high`."""
    return min(1.0, max(0.0, (x - low) / (high - low)))
