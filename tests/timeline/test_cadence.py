"""A slow sender is not stalled between its messages, and is once it stops."""

import numpy as np
import pytest
from support.monitoring import START, bare_monitor, of_kind, wave

from streamd import Chunk, Stream

BELT = Stream("bed1", "belt", 10)
STRAP = Stream("bed1", "strap", None, ["rr_ms"])
WATCH = Stream("bed1", "watch", None, ["hr"])


def stalls(arrivals):
    """The seconds after the last message at which the stream was stalled; before it, they are negative."""
    monitor, found, waiting = bare_monitor(), [], sorted(arrivals, key=lambda arrival: arrival[0])
    last = waiting[-1][0]
    for second in range(round(last) + 700):
        while waiting and waiting[0][0] <= second:
            moment, chunk = waiting.pop(0)
            monitor.push(chunk, START + moment)
        found += [second - last for _ in of_kind(monitor.tick(START + second), "status", value="stalled")]
    return found


@pytest.mark.parametrize("period", [40, 120])
@pytest.mark.parametrize("stream", [BELT, STRAP])
def test_one_long_message_at_a_time(stream, period):
    samples = wave(period, 10) if stream.rate else [1400] * round(period / 1.41 - 0.5)
    moments = np.arange(8) * period + [0, 4, 0, 7, 1, 0, 6, 0]
    (stall,) = stalls([(moment, Chunk(stream, samples)) for moment in moments])
    assert period < stall < 1.5 * period + 10


def test_batches_of_short_messages_stall_only_before_the_second():
    arrivals = [(40 * (n // 40) + n % 40 / 20, Chunk(BELT, wave(1, 10), 10 * n)) for n in range(240)]
    first, last = stalls(arrivals)
    assert first < -160 and 40 < last < 60


def test_a_sender_that_rests_between_short_messages_is_learnt():
    found = stalls([(40 * n, Chunk(BELT, wave(5, 10), time=START + 40 * n)) for n in range(8)])
    assert [stall > 0 for stall in found] == [False, False, True]


def test_neither_a_backlog_nor_an_outage_excuses_a_later_silence():
    assert stalls([(0, Chunk(BELT, wave(3600, 10)))])[0] < 20
    moments = [*range(20), *[120] * 100, *range(121, 135)]
    assert stalls([(moment, Chunk(BELT, wave(1, 10), 10 * n)) for n, moment in enumerate(moments)])[-1] < 8


@pytest.mark.parametrize(("shortest", "longest"), [(1, 1), (5, 5), (5, 50), (5, 240), (280, 420)])
def test_a_watch_keeps_its_own_pace(shortest, longest):
    moments = np.cumsum(np.random.default_rng(0).uniform(shortest, longest, 40))
    (stall,) = stalls([(moment, Chunk(WATCH, [60], time=START + moment)) for moment in moments])
    assert longest < stall < max(60, 2 * longest) + 7
