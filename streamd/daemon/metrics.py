"""Prometheus metrics. docs/operations.md lists them."""

from collections import Counter as Tally
from collections.abc import Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.metrics import disable_created_metrics

from streamd.daemon.subject_gauges import SubjectGauges
from streamd.kinds import KINDS
from streamd.shards.calls import StreamKey
from streamd.shards.shard import Outcome

_STATUSES = ("online", "stalled", "offline")
_LATENCY_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300)


class Metrics:
    """The daemon's counters, gauges and histograms. Each daemon has a registry of its own. Any thread may update it."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self.subjects = SubjectGauges()
        self._registry.register(self.subjects)
        self.received = self._counter("received_samples", "Values decoded from all sources.")
        self._analysed = self._counter("samples", "Values analysed.")
        self._bridged = self._counter("bridged_samples", "Values that never came, in gaps short enough to bridge.")
        self.dropped = self._counter("dropped_samples", "Values received but not analysed.", "reason")
        self.unrecorded = self._counter("unrecorded_samples", "Values that a slow or full disk kept from recordings.")
        self.rejected = self._counter("rejected_messages", "Messages refused.", "reason")
        self._events = self._counter("events", "Events decided.", "kind")
        self.missed = self._counter("missed_events", "Events that a sink never delivered.", "sink")
        self._seconds = self._counter("analyzer_seconds", "Time spent in analysis.", "analyzer")
        self._failures = self._counter("analyzer_failures", "Faults in analysis, each of which is logged.")
        self._replaced = self._counter("replaced_workers", "Workers started in place of a lost one.")
        self.reloads = self._counter("reloads", "Reloads of the configuration.", "result")
        self._streams = self._gauge("streams", "Streams being followed.", "status")
        self.source_up = self._gauge("source_up", "1 while a source is connected and subscribed.", "source")
        self.queue_depth = self._gauge("queue_depth", "Values awaiting analysis, or events awaiting a sink.", "queue")
        self.healthy = self._gauge("healthy", "1 while /healthz answers 200.")
        self.latency = Histogram(
            "streamd_event_latency_seconds",
            "From the arrival of the last sample needed to the event's publication.",
            buckets=_LATENCY_BUCKETS,
            registry=self._registry,
        )
        # A series that starts at zero lets rate() see its first increase.
        for kind in KINDS:
            self._events.labels(kind)
        self.dropped.labels("overload")
        self.reloads.labels("refused")
        self.note_streams({})

    def note_outcome(self, outcome: Outcome) -> None:
        self._analysed.inc(outcome.samples)
        self._bridged.inc(outcome.bridged)
        self._failures.inc(len(outcome.failures))
        self._replaced.inc(outcome.replaced_workers)
        for reason, count in outcome.dropped.items():
            self.dropped.labels(reason).inc(count)
        for analyzer, seconds in outcome.seconds.items():
            self._seconds.labels(analyzer).inc(seconds)
        for kind, count in Tally([event.kind for event, _ in outcome.events]).items():
            self._events.labels(kind).inc(count)
        for event, _ in outcome.events:
            self.subjects.note_event(event)

    def note_streams(self, statuses: Mapping[StreamKey, str]) -> None:
        counts = Tally(statuses.values())
        for status in _STATUSES:
            self._streams.labels(status).set(counts[status])
        self.subjects.note_streams(statuses)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"streamd_{name}_total", meaning, labels, registry=self._registry)

    def _gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"streamd_{name}", meaning, labels, registry=self._registry)
