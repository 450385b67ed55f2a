"""Engines driven by hand, and crashed by copying their folder as it stands."""

import shutil
from contextlib import ExitStack, closing
from itertools import count

from support.monitoring import ECG_RATE, START, chunks, ecg

from streamd import Settings, Stream
from streamd.checkpoint.state_folder import StateFolder
from streamd.config.config import Config
from streamd.config.preflight import prepare_shard
from streamd.daemon.engine import Engine
from streamd.daemon.metrics import Metrics

FEATURES = Settings(bundled=False, emit=["features"])


class Engines(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._paths = (folder / str(number) for number in count())

    def start(self, after=None, damage=None, analysis=FEATURES, durable=True, meanwhile=(), **keys):
        """On a new folder, or on a copy of what another engine has put on disk so far."""
        path = next(self._paths)
        if after:
            after.checkpoints.wait()
            shutil.copytree(after.path, path)
        if damage:
            damage(path)
        folder = self.enter_context(closing(StateFolder(path))) if durable else None
        config, metrics = Config(analysis=analysis, **keys), Metrics()
        engine = self.enter_context(closing(Engine(config, prepare_shard(config), metrics, folder)))
        engine.path, engine.metrics = path, metrics
        receive(engine, meanwhile)
        engine.recover()
        return engine


def ward(subjects, seconds):
    """Two seconds of each subject's ECG in turn. No two have the same stretch of it."""
    streams = [
        chunks(Stream(f"bed{n}", "chest", ECG_RATE), ecg()[7 * n * ECG_RATE :], 2 * ECG_RATE, time=START)
        for n in range(subjects)
    ]
    return [stream[turn] for turn in range(seconds // 2) for stream in streams]


def receive(engine, pieces):
    for piece in pieces:
        engine.inbox.put(piece, piece.time + 2)


def analyse(engine, pieces=(), together=1):
    """Gives all that the journal holds afterwards."""
    for start in range(0, len(pieces), together):
        receive(engine, pieces[start : start + together])
        engine.work()
        engine.settle()
    while engine.work() or engine.settle():
        pass
    return [entry.event for entry in engine.journal.read(0, 10_000).entries]


def by_subject(events):
    """Only within a subject is the order of events fixed."""
    return sorted(events, key=lambda event: event.subject)
