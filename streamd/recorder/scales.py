"""Fitting samples of any size and offset into EDF's integers, whose range a header fixes in eight characters."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from streamd.recordings.recording import Values

FIELD = 8
# Beyond these, a range would not fit its field.
LARGEST, _SMALLEST = 1e90, 1e-90


class Resolution(NamedTuple):
    """The size of a stored sample: 16 bits in EDF, 24 in BDF."""

    width: int
    """Bytes for each sample."""
    headroom: int
    """A new range reaches this many times the signal's swing to either side."""
    fewest_steps: int
    """A signal that swings over fewer steps than this needs a finer range."""

    @property
    def limit(self) -> int:
        return 1 << (8 * self.width - 1)


RESOLUTIONS = {"edf": Resolution(2, 4, 64), "bdf": Resolution(3, 32, 1024)}


@dataclass(frozen=True)
class Scales:
    """Each channel's physical range. The lowest integer is kept for missing samples."""

    resolution: Resolution
    ranges: tuple[tuple[str, str], ...]

    @classmethod
    def fitted(cls, resolution: Resolution, values: Values) -> Self:
        return cls(resolution, tuple(_range(resolution, column[~np.isnan(column)]) for column in values.T))

    def refitted(self, values: Values, ahead: Values) -> Self:
        """Scales that suit `values`, and if they can the samples `ahead` too. Channels that were fine keep theirs."""
        scales = self
        for basis in (np.concatenate([values, ahead]), values):
            if (unsuitable := scales._unsuitable(values)).any():
                fitted = self.fitted(self.resolution, basis).ranges
                ranges = tuple((fitted if bad else scales.ranges)[channel] for channel, bad in enumerate(unsuitable))
                scales = type(self)(self.resolution, ranges)
        # Eight characters may allow nothing finer, as for a tiny signal on a huge offset.
        no_better = not self._overflows(values).any() and (4 * scales._step > self._step).all()
        return self if scales is self or no_better else scales

    def digital(self, values: Values) -> NDArray[np.int32]:
        steps = np.rint((values - self._low) / self._step)
        return (np.where(np.isnan(steps), 0, steps) - self.resolution.limit).astype("<i4")

    @cached_property
    def _low(self) -> Values:
        return np.array([float(low) for low, _ in self.ranges])

    @cached_property
    def _step(self) -> Values:
        high: Values = np.array([float(high) for _, high in self.ranges])
        return (high - self._low) / (2 * self.resolution.limit - 1)

    def _overflows(self, values: Values) -> NDArray[np.bool_]:
        steps = (values - self._low) / self._step
        return np.asarray(((steps < 1) | (steps > 2 * self.resolution.limit - 1)).any(axis=0))

    def _unsuitable(self, values: Values) -> NDArray[np.bool_]:
        steps = (values - self._low) / self._step
        swing = np.fmax.reduce(values) - np.fmin.reduce(values)
        error = np.fmax.reduce(np.abs(steps - np.rint(steps))) * self._step
        # A constant has no swing to measure the error against, so its size stands in.
        size = np.where(swing > 0, swing, np.where(self._step == 1, 0.0, np.inf))
        lost = (swing > 0) & (swing < self._step)
        return np.asarray(self._overflows(values) | lost | (2 * error * self.resolution.fewest_steps > size))


def _range(resolution: Resolution, values: Values) -> tuple[str, str]:
    least, most = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    centre, swing, limit = (least + most) / 2, most - least, resolution.limit
    # Counts from a converter are kept exactly, one step each.
    if swing < limit and not (values % 1).any():
        zero = 0 if abs(centre) + swing < limit / 2 else round(centre)
        low, high = str(zero - limit), str(zero + limit - 1)
        if max(len(low), len(high)) <= FIELD:
            return low, high
    reach = max(swing * resolution.headroom or abs(centre), abs(centre) * 1e-9, _SMALLEST)
    return _rounded(centre - reach, ROUND_FLOOR, reach / 4), _rounded(centre + reach, ROUND_CEILING, reach / 4)


def _rounded(value: float, direction: str, slack: float) -> str:
    """The shortest text within `slack` of the value, or else the nearest that fits; always rounded outwards."""
    text = ""
    for digits in range(1, FIELD + 1):
        number = Context(digits, direction).create_decimal(value if abs(value) >= _SMALLEST else 0).normalize()
        exponent = int(number.as_tuple().exponent)
        forms = (f"{number:f}", f"{number.scaleb(-exponent):f}e{exponent}")
        text = next((form for form in forms if len(form) <= FIELD), text)
        if abs(float(text) - value) <= slack:
            break
    return text
