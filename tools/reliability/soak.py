"""Runs the daemon's engine through simulated days, with streams coming and going, and looks for growth and drift.

    python tools/reliability/soak.py [--days 7]

The queues, the bundled models, the journal, the snapshots and the metrics are the real ones. The clock is simulated,
and there is no network.
"""

import argparse
import gc
import json
import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

import sleepecg

from streamd.checkpoint.state_folder import StateFolder
from streamd.config.config import Config, JournalSettings, MetricsSettings
from streamd.daemon.engine import Engine
from streamd.daemon.metrics import Metrics
from streamd.demo import sleepers
from streamd.shards.shard import LocalShard
from streamd.signals import Chunk, Stream

DAY = 86_400
STEP = 30
"""Seconds of signal in each chunk."""
EPOCH = 1_800_000_000.0
CRYSTAL = 1.0004
"""The resident's clock is slow, as with a nominal 500 Hz that is really 499.8 Hz."""
VISIT, BETWEEN_VISITS = 600, 1200

MOST_GROWTH = 0.02
MOST_TIME_ERROR = 0.001
MOST_CONFIDENCE_CHANGE = 0.001


class Ward:
    """One resident, whose five minutes of real ECG repeat without end, and visitors who never have the same name."""

    def __init__(self):
        ecg, rate = sleepecg.get_toy_ecg()
        self.period = len(ecg) // rate
        self._resident = Stream("resident", "chest", rate / 2, types=["ecg"])
        self._ecg = ecg[::2].reshape(self.period // STEP, -1) + 1000.0
        self._visits = [
            (rate, ecg[: STEP * rate * 10]),
            (100, sleepers.eeg(VISIT, 100, VISIT / 2)),
            (25, sleepers.respiration(VISIT, 25, VISIT / 2)),
        ]

    def chunks(self, step):
        samples = self._ecg[step % len(self._ecg)]
        yield Chunk(self._resident, samples, step * len(samples), EPOCH + step * STEP * CRYSTAL)
        visitor, second = divmod(step * STEP, BETWEEN_VISITS)
        rate, signal = self._visits[visitor % len(self._visits)]
        if len(piece := signal[second * rate : (second + STEP) * rate]):
            yield Chunk(Stream(f"visitor{visitor}", "device", rate), piece, second * rate)


class DriftWatch:
    """The same signal must get the same decision on any day, at the time that its own clock says."""

    def __init__(self, period):
        self._period = period
        self._first_answers = {}
        self.counts = Counter()
        self.time_error = self.confidence_change = 0.0

    def see(self, event):
        if event.stream != "resident/chest":
            return
        self.counts["interruptions"] += event.kind in ("status", "notice") and event.value != "online"
        if event.kind != "class":
            return
        self.counts["decisions"] += 1
        # Within a chunk, time runs at the nominal rate.
        within = (event.offset - 1) % STEP + 1
        true_time = EPOCH + (event.offset - within) * CRYSTAL + within
        self.time_error = max(self.time_error, abs(event.time - true_time))
        if event.offset > self._period:
            answer = event.value, event.confidence or 0.0
            value, confidence = self._first_answers.setdefault(event.offset % self._period, answer)
            self.counts["changed_decisions"] += value != event.value
            self.confidence_change = max(self.confidence_change, abs(confidence - answer[1]))


def measure(engine, metrics, folder):
    gc.collect()
    text = metrics.render().decode()
    resident = next(line for line in text.splitlines() if line.startswith("process_resident_memory_bytes"))
    return {
        "resident_megabytes": round(float(resident.split()[1]) / 1e6, 1),
        "python_objects": sys.getallocatedblocks(),
        "state_megabytes": round(sum(path.stat().st_size for path in folder.iterdir()) / 1e6, 1),
        "streams": len(engine.statuses),
        "metric_lines": text.count("\n"),
    }


def run(path, days):
    config = Config(journal=JournalSettings(max_bytes=4 << 20), metrics=MetricsSettings(per_subject=True))
    ward, metrics, daily = Ward(), Metrics(), []
    watch, steps = DriftWatch(ward.period), round(days * DAY / STEP)
    with (
        closing(StateFolder(path)) as folder,
        closing(Engine(config, LocalShard(config.analysis), metrics, folder)) as engine,
    ):
        engine.recover()
        engine.warm_up()
        position = engine.journal.head
        for step in range(steps):
            now = EPOCH + (step + 1) * STEP * CRYSTAL
            for chunk in ward.chunks(step):
                engine.inbox.put(chunk, now)
            while engine.work() or engine.settle():
                pass
            engine.tick(now)
            page = engine.journal.read(position, limit=1000)
            position = page.next
            for entry in page.entries:
                watch.see(entry.event)
            if (step + 1) * STEP % BETWEEN_VISITS == 0:
                engine.checkpoint()
            if (step + 1) * STEP % DAY == 0 or step + 1 == steps:
                daily.append(measure(engine, metrics, path))
                print(f"day {len(daily)}: {daily[-1]}", file=sys.stderr)
    return {
        "days": daily,
        **watch.counts,
        "largest_time_error_seconds": watch.time_error,
        "largest_confidence_change": watch.confidence_change,
        "broken_promises": list(judge(daily, watch, due=steps * STEP // 10 - 2)),
    }


def judge(daily, watch, due):
    settled = daily[min(1, len(daily) - 1)]  # The caches and the journal take up to two days to fill.
    for key in ("resident_megabytes", "python_objects"):
        if daily[-1][key] > settled[key] * (1 + MOST_GROWTH):
            yield f"{key} grew from {settled[key]} to {daily[-1][key]}"
    if watch.counts["decisions"] != due or watch.counts["interruptions"]:
        yield f"the resident was due {due} decisions and no interruption"
    if watch.time_error > MOST_TIME_ERROR:
        yield "event times drifted"
    if watch.counts["changed_decisions"] or watch.confidence_change > MOST_CONFIDENCE_CHANGE:
        yield "decisions drifted"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=7)
    with tempfile.TemporaryDirectory() as folder:
        result = run(Path(folder), parser.parse_args().days)
    print(json.dumps(result, indent=2))
    sys.exit(bool(result["broken_promises"]))


if __name__ == "__main__":
    main()
