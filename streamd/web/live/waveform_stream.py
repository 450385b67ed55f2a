"""Live waveforms and features of a subject, for as long as someone watches."""

import asyncio
import time
from collections.abc import AsyncGenerator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import msgspec

from streamd.web.live.fanout import Batch, ChunkFanout
from streamd.web.live.waveform import Waveform

FRAME_SECONDS = 0.2
FEATURES_SECONDS = 1.0


class WaveformStream:
    """Sends a subject's live waveforms to a page, frame by frame.

    However many watch, they share two threads, so analysis is never outnumbered.
    """

    def __init__(self, fanout: ChunkFanout) -> None:
        self._fanout = fanout
        self._drawing = ThreadPoolExecutor(1, "waveforms")
        # Apart, because the first features may have to wait for their kernels to compile.
        self._measuring = ThreadPoolExecutor(1, "features")

    async def frames(self, subject: str, firsts: Mapping[str, int]) -> AsyncGenerator[bytes, None]:
        """JSON, five times a second. `firsts` names the devices to show, each with the first of its channels."""
        traces: dict[str, Waveform] = {}
        unmeasured: set[str] = set()
        measuring: Future[dict[str, Any]] | None = None
        due = 0.0
        with self._fanout.watch(subject, firsts) as viewer_queue:
            while True:
                waves = await asyncio.wrap_future(self._drawing.submit(_draw, traces, viewer_queue.take(), firsts))
                unmeasured |= waves.keys()
                features: dict[str, Any] = {}
                if measuring and measuring.done():
                    features, measuring = measuring.result(), None
                if unmeasured and not measuring and time.monotonic() >= due:
                    measuring = self._measuring.submit(_measure, {device: traces[device] for device in unmeasured})
                    unmeasured, due = set(), time.monotonic() + FEATURES_SECONDS
                yield msgspec.json.encode({"waves": waves, "features": features})
                await asyncio.sleep(FRAME_SECONDS)


def _draw(traces: dict[str, Waveform], batches: Mapping[str, Batch], firsts: Mapping[str, int]) -> dict[str, Any]:
    now = time.time()
    for device, batch in batches.items():
        if batch.overflowed:
            traces.pop(device, None)
        for chunk in batch.chunks:
            if device not in traces or not traces[device].suits(chunk):
                traces[device] = Waveform(chunk, firsts[device])
            traces[device].push(chunk, now)
    return {device: news for device, trace in traces.items() if (news := trace.news(now))}


def _measure(traces: Mapping[str, Waveform]) -> dict[str, Any]:
    return {device: trace.features() for device, trace in traces.items()}
