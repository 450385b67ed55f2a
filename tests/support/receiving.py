"""Runs a source on a thread of its own and keeps what it delivers."""

import asyncio
import threading
import time
from contextlib import suppress

import numpy as np
from support.outlets import pylsl_or_skip
from support.waiting import wait_until

from streamd.limits import Limits
from streamd.sources.lsl import LslSource
from streamd.sources.mqtt import MqttSource
from streamd.sources.settings import LslSettings, MqttSettings


class Receiver:
    """An Intake. As a context manager it starts its source and waits until that is up."""

    def __init__(self, source):
        self.source = source
        self.arrivals = []
        self.rejections = []
        self.states = []
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), daemon=True)

    def accept(self, *chunks):
        self.arrivals += [(chunk, time.time()) for chunk in chunks]

    def reject(self, origin, error):
        self.rejections.append((origin, error))

    def set_up(self, _source, up):
        self.states.append(up)

    def chunks(self, stream=None):
        return [chunk for chunk, _ in self.arrivals[:] if stream in (None, chunk.stream.name)]

    def names(self):
        return {chunk.stream.name for chunk in self.chunks()}

    def wait_for(self, instants, stream=None):
        wait_until(lambda: sum(len(chunk.samples) for chunk in self.chunks(stream)) >= instants)

    def samples(self, instants, stream=None):
        """Everything that a stream has delivered, once that is at least so many instants."""
        self.wait_for(instants, stream)
        return np.concatenate([chunk.samples for chunk in self.chunks(stream)])

    def reconfigure(self, settings, limits=None):
        async def on_the_loop():
            return self.source.reconfigure(settings, limits or Limits())

        return asyncio.run_coroutine_threadsafe(on_the_loop(), self._task.get_loop()).result()

    def __enter__(self):
        self._thread.start()
        wait_until(lambda: True in self.states)
        return self

    def __exit__(self, *_):
        self._task.get_loop().call_soon_threadsafe(self._task.cancel)
        self._thread.join()

    async def _run(self):
        self._task = asyncio.current_task()
        with suppress(asyncio.CancelledError):
            await self.source.run(self)


def from_mqtt(broker, *routes, limits=None, version="auto", **session):
    settings = MqttSettings(url=broker.url, routes=routes, version=version)
    return Receiver(MqttSource(settings, limits or Limits(), **session))


def from_lsl(*rules, limits=None, others=True):
    pylsl_or_skip()
    return Receiver(LslSource(LslSettings(outlets=rules, others=others, loopback=True), limits or Limits()))
