"""What the journal costs in bytes, CPU and syncs, with the events of 1,000 ECG streams."""

import dataclasses
import secrets
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
from measurements import markdown_table

from benchmarks.measuring import RATE, ecg, spell
from streamd import Chunk, Monitor, Stream
from streamd.checkpoint.state_folder import StateFolder
from streamd.checkpoint.writer import CheckpointWriter
from streamd.config.config import JournalSettings
from streamd.journal.journal import Journal
from streamd.shards.calls import Tick

STREAMS = 1000
_ANALYSED = 32
"""More than share a block, so that the copies made of them cannot help the compression."""
_SETTLING, _SECONDS = 300, 300
_STEP = 16
"""Events in a commit: 40 ms of them."""


def table(_):
    events, settings = ward_events(), JournalSettings()
    with (
        tempfile.TemporaryDirectory(dir=".") as name,  # On a real disk, which /tmp need not be.
        closing(StateFolder(Path(name))) as folder,
        closing(Journal(folder.journal)) as journal,
    ):
        began, first = time.process_time(), journal.head
        for step, start in enumerate(range(0, len(events), _STEP)):
            journal.append((event, None) for event in events[start : start + _STEP])
            if step % 12 == 0:
                journal.prune(settings.max_days, settings.max_bytes)
        cpu = (time.process_time() - began) / len(events)
        size = _packed_bytes(journal, first)
        waits = _sync_waits(folder, journal, events)
    daily = len(events) / _SECONDS * 86400 * size
    return markdown_table(
        ["the journal", f"at {STREAMS:,} ECG streams"],
        [
            ["events of a stream in a minute", f"{len(events) / STREAMS / _SECONDS * 60:.0f}"],
            ["bytes for each event", f"{size:.1f}"],
            ["hours that the default size holds", f"{24 * settings.max_bytes / daily:.0f}"],
            ["CPU for each event", spell(cpu)],
            ["a sync of the log and the journal takes", spell(median(waits))],
        ],
    )


def ward_events():
    """In order of time. The devices' clocks drift and jitter, so that times are no rounder than real ones."""
    random, monitor, samples = np.random.default_rng(0), Monitor(), ecg(2 * (_SETTLING + _SECONDS))
    decided = [[] for _ in range(_ANALYSED)]
    for number, own in enumerate(decided):
        stream, pace = Stream("bed", str(number), RATE), 1 + random.normal(0, 1e-4)
        for second in range(0, _SETTLING + _SECONDS, 5):
            piece = samples[(second + 9 * number) * RATE + 37 * number :][: 5 * RATE]
            clock = 1.8e9 + second * pace + random.normal(0, 0.003)
            own += [
                e for e in monitor.push(Chunk(stream, piece, second * RATE, clock), clock + 5) if e.offset > _SETTLING
            ]
        monitor.forget("bed")
    events = []
    for number in range(STREAMS):
        subject, delay = f"bed{number:04}", random.uniform(0, 60)
        for event in decided[number % _ANALYSED]:
            moment = round(event.time + delay, 6)
            copy = {"id": secrets.token_hex(12), "subject": subject, "stream": event.stream and f"{subject}/chest"}
            copy |= {
                "time": moment,
                "valid_until": event.valid_until and moment + round(event.valid_until - event.time),
            }
            if "sources" in event.detail:
                copy["detail"] = event.detail | {"sources": [f"{subject}/chest/ch1"]}
            events.append(dataclasses.replace(event, **copy))
    return sorted(events, key=lambda event: event.time)


def _packed_bytes(journal, first):
    """Whole pages of the file, for each event that has been packed."""
    query = journal._database._number
    pages = query("SELECT sum(pgsize) FROM dbstat WHERE name IN ('blocks', 'segments')")
    return pages / (query("SELECT max(last) FROM blocks") - first)


def _sync_waits(folder, journal, events):
    waits = []
    with closing(CheckpointWriter(folder, 1, journal)) as writer:
        writer.sync_every(3600)
        for step in range(100):
            writer.note_step(step, [Tick(0.0)])
            journal.append((event, None) for event in events[:_STEP])
            began = time.perf_counter()
            writer.sync()
            waits.append(time.perf_counter() - began)
    return waits
