"""The running sinks, kept in line with the configuration."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection, Sequence

from streamd.config.config import Config
from streamd.daemon.metrics import Metrics
from streamd.daemon.recorder_thread import RecorderControl
from streamd.daemon.supervisor import Supervisor
from streamd.events import Event
from streamd.journal.journal import Entry
from streamd.journal.reader import JournalReader
from streamd.shards.calls import StreamKey
from streamd.sinks import home_assistant, markers, mqtt
from streamd.sinks.base import Sink
from streamd.sinks.callback import CallbackSink, one_by_one
from streamd.sinks.console import EventPrinter

log = logging.getLogger(__name__)

PATIENCE_SECONDS = 3.0
"""How long a stop waits for a sink that is making no headway."""
LONGEST_DRAIN_SECONDS = 30.0


class Outputs:
    """Starts, reconfigures and stops the sinks and the recorder."""

    def __init__(self, reader: JournalReader, metrics: Metrics, on_event: Callable[[Event], None] | None) -> None:
        self.sinks: dict[str, Sink] = {}
        self.recording = RecorderControl(metrics)
        self._reader = reader
        self._metrics = metrics
        self._tasks = Supervisor()
        self._console = EventPrinter("none")
        self._settings: dict[str, object] = {}
        self._published_up_to = reader.journal.head
        self._on_event = on_event

    def start(self, config: Config) -> None:
        """Start the sinks that need no connection."""
        self._console.style = config.console
        head = self._reader.journal.head
        self._start(
            CallbackSink("console", self._reader, self, head, self._print, lambda: self._console.style != "json")
        )
        if self._on_event:
            self._start(CallbackSink("callback", self._reader, self, head, one_by_one(self._on_event)))

    async def apply(self, config: Config, instance: str, continued: Collection[StreamKey]) -> None:
        self._console.style = config.console
        await self.recording.apply(config.record, config.limits)
        reader, given, lsl = self._reader, config.mqtt, config.lsl
        broker = given and given.at(given.url)
        if await self._changes(mqtt.NAME, broker) and broker and given:
            self._start(mqtt.MqttSink(reader, self, self._published_up_to, broker, instance, continued, given.topics))
        prefix = given.discovery_prefix if given and given.home_assistant else None
        if await self._changes(home_assistant.NAME, prefix and (prefix, broker)) and prefix and broker:
            self._start(home_assistant.HomeAssistantSink(reader, self, broker, prefix, instance))
        if await self._changes(markers.NAME, lsl and lsl.markers) and lsl and lsl.markers:
            self._start(markers.MarkerSink(reader, self, instance, lsl.loopback))
        if lsl and isinstance(sink := self.sinks.get(markers.NAME), markers.MarkerSink):
            sink.kinds = lsl.marker_kinds

    async def stop(self) -> None:
        """Deliver what is left, as far as each sink is able to."""
        await asyncio.gather(self.recording.stop(), *map(self._drain, self.sinks.values()))
        await self._tasks.stop(*self.sinks)

    def delivered(self, sink: str, entries: Sequence[Entry]) -> None:
        if entries and sink == (mqtt.NAME if self._settings.get(mqtt.NAME) else "console"):
            self._published_up_to, now = entries[-1].position, time.time()
            for entry in entries:
                if entry.arrived is not None:
                    self._metrics.latency.observe(max(0.0, now - entry.arrived))

    def missed(self, sink: str, count: int) -> None:
        self._metrics.missed.labels(sink).inc(count)

    def _print(self, events: Sequence[Event]) -> None:
        try:
            self._console.write(*events)
        except Exception:  # Nothing was written, and an event that cannot be formatted must cost no other.
            one_by_one(self._console.write)(events)

    async def _changes(self, name: str, settings: object) -> bool:
        """Whether a sink's settings are new. If so, the one that runs is stopped."""
        if settings == self._settings.get(name):
            return False
        if self.sinks.pop(name, None):
            await self._tasks.stop(name)
            self._metrics.queue_depth.remove(name)
        self._settings[name] = settings
        return True

    def _start(self, sink: Sink) -> None:
        self.sinks[sink.name] = sink
        self._metrics.queue_depth.labels(sink.name).set_function(lambda: sink.behind)
        self._metrics.missed.labels(sink.name)
        self._tasks.start(sink.name, sink.run)

    async def _drain(self, sink: Sink) -> None:
        start = moved = time.monotonic()
        while sink.behind and sink.up:
            position = sink.position
            await asyncio.sleep(0.02)
            now = time.monotonic()
            moved = moved if sink.position == position else now
            if now - moved > PATIENCE_SECONDS or now - start > LONGEST_DRAIN_SECONDS:
                break
        if sink.behind:
            log.warning("Events not yet delivered to the %s sink: %d", sink.name, sink.behind)
