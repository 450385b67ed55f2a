"""Samples that each carry a time, as chunks that carry one."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamd.recordings.recording import Values
from streamd.signals import Chunk, Stream

# Seconds by which a stamp may come later or earlier than expected, and stay in its chunk. A cut loses nothing: the
# timeline, which knows the sender's jitter, decides what is a loss.
_LATE, _EARLY = 0.2, 1.0


def steps(stream: Stream, stamps: Values) -> Values:
    """How much later than expected each stamp after the first is."""
    with np.errstate(invalid="ignore", over="ignore"):
        if stream.rate:
            return np.diff(stamps) - 1 / stream.rate
        # A strap stamps a batch of beats alike, so only a step back or a long silence means anything.
        apart = np.diff(stamps)
        return np.where((apart < 0) | (apart > 3.0), apart, 0.0)


def cut_at_jumps(stream: Stream, samples: Values, stamps: Values, index: int | None = None) -> Iterator[Chunk]:
    """Start a new chunk wherever the stamps jump, since the Monitor sees only the first of each."""
    lateness = steps(stream, stamps)
    jumps = np.flatnonzero(stream.is_irregular | (lateness > _LATE) | (lateness < -_EARLY)) + 1
    for first, last in pairwise([0, *jumps.tolist(), len(stamps)]):
        time = float(stamps[first])
        yield Chunk(
            stream, samples[first:last], None if index is None else index + first, time if math.isfinite(time) else None
        )
