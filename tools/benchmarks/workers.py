"""Workers: what a stream costs in the daemon's own process, and what the loss of one does to the other's subjects."""

import time

import numpy as np
from measurements import markdown_table

from benchmarks.load import daemon_and_ward, drain, seconds_used
from benchmarks.measuring import RATE, spell

STREAMS, SPREAD = 500, 10
_BEFORE, _AFTER = 70, 20
_HEADER = ["a second of one stream, in the daemon", "in the workers", "99% within", "while the other is replaced"]


def table(_):
    with daemon_and_ward(STREAMS, SPREAD, workers=2) as (daemon, (own, *workers), ward):
        idle = seconds_used([own]), seconds_used(workers)
        ward.run(_BEFORE)
        used = np.subtract((seconds_used([own]), seconds_used(workers)), idle) / (ward.samples / RATE)
        killed_at = time.perf_counter()
        workers[0].kill()
        ward.run(_AFTER)
        assert not drain(daemon, ward)
        streams, sent_at, delays = ward.delays().T
        # Subjects are dealt out to the workers in turn, in the order in which they first send.
        spared = np.isin(streams, ward.order_of_starting()[1::2])
    before, after = (delays[spared & span] for span in (sent_at < killed_at - 1, sent_at >= killed_at))
    return markdown_table(_HEADER, [map(spell, (*used, np.quantile(before, 0.99), np.quantile(after, 0.99)))])
