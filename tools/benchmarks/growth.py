"""Analysis alone, with no sockets, so that it can have more streams than this machine could be sent.

It times their first minute, which is the dearest.
"""

import time

from measurements import markdown_table

from benchmarks.measuring import RATE, ecg, spell
from benchmarks.ward import PERIOD, SIZE
from streamd import Chunk, Monitor, Stream
from streamd.shards.garbage_collection import tune_garbage_collector

COUNTS = (1000, 10_000)
_SECONDS = 60


def table(_):
    Monitor().warm_up()
    tune_garbage_collector()
    return markdown_table(
        ["streams", *(f"{count:,}" for count in COUNTS)],
        [["a second of one stream costs", *(spell(_cost(count)) for count in COUNTS)]],
    )


def _cost(count):
    monitor, blocks = Monitor(), ecg(300).reshape(-1, SIZE)
    streams = [Stream(str(number), "chest", RATE) for number in range(count)]

    began = time.process_time()
    for turn in range(round(_SECONDS / PERIOD)):
        for number, stream in enumerate(streams):
            monitor.push(Chunk(stream, blocks[(number + turn) % len(blocks)], turn * SIZE), turn * PERIOD)
        monitor.tick(turn * PERIOD)
    return (time.process_time() - began) / _SECONDS / count
