"""Workers: what a stream costs in the daemon's own process, and what the loss of one does to the other's subjects."""

import time

import numpy as np
import psutil
import pytest
from measurements import markdown_table
from support.clusters import two_nodes

from benchmarks.load import daemon_and_ward, drain, seconds_used
from benchmarks.measuring import RATE, spell

STREAMS, SPREAD = 1000, 10
_BEFORE, _AFTER = 70, 20
_HEADER = [
    "workers",
    "a second of one stream, in the daemon",
    "in the workers",
    "in Ray",
    "99% within",
    "while the other is replaced",
]


def table(_):
    rows = [["processes", *_measure()]]
    with pytest.MonkeyPatch.context() as patch, two_nodes(patch) as (cluster, _):
        rows.append(["Ray actors", *_measure(cluster.address, psutil.Process().children())])
    return markdown_table(_HEADER, rows)


def _measure(cluster=None, services=()):
    with daemon_and_ward(STREAMS, SPREAD, 2, cluster) as (daemon, (own, *workers), ward):
        groups = [own], workers, services
        idle = [seconds_used(group) for group in groups]
        ward.run(_BEFORE)
        used = np.subtract([seconds_used(group) for group in groups], idle) / (ward.samples / RATE)
        killed_at = time.perf_counter()
        workers[0].kill()
        ward.run(_AFTER)
        assert not drain(daemon, ward)
        streams, sent_at, delays = ward.delays().T
        # Subjects are dealt out to the workers in turn, in the order in which they first send.
        spared = np.isin(streams, ward.order_of_starting()[1::2])
    before, after = (delays[spared & span] for span in (sent_at < killed_at - 1, sent_at >= killed_at))
    return [spell(value) if value else "" for value in (*used, np.quantile(before, 0.99), np.quantile(after, 0.99))]
