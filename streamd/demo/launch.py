"""Runs the daemon against its own broker and players."""

import asyncio
import sys
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from streamd.config.config import Config
from streamd.daemon.daemon import Daemon
from streamd.demo.broker import LOOPBACK, free_port, local_broker
from streamd.demo.past_nights import past_nights
from streamd.demo.scenario import DemoStream
from streamd.errors import MissingDependencyError
from streamd.events import Event
from streamd.history.store import HistoryStore
from streamd.sinks.console import format_event, is_notable
from streamd.sources.player import play
from streamd.sources.settings import LslSettings, MqttSettings, OutletRule
from streamd.system import is_closed_pipe, on_signals, run_loop
from streamd.terminal import printable
from streamd.transport import lsl
from streamd.transport.broker import Broker
from streamd.web.settings import HttpSettings

# Long enough for the broker to pass on the last message.
_LINGER = 1.0
# Of signal, which plays 10 to 20 times faster than the clock.
_READING_SECONDS = 120.0


def show(parts: Sequence[DemoStream], http: str | None, duration: float | None, as_json: bool) -> None:
    """Play each part once, or over and over for `duration` seconds. SIGINT and SIGTERM end it cleanly."""
    listen = HttpSettings(listen=http or f"{LOOPBACK}:{free_port(HttpSettings().address()[1])}")
    outlets = _lsl_settings(parts)
    with local_broker() as url:
        config = Config(mqtt=MqttSettings(url=url), lsl=outlets, http=listen, instance="demo", console="none")
        run_loop(_run(config, url, parts, duration, _print_event if as_json else _print_change))


def _print_event(event: Event) -> None:
    print(event.to_json(), flush=True)


def _print_change(event: Event) -> None:
    if is_notable(event, _READING_SECONDS):
        print(format_event(event, clock=False), flush=True)


def _lsl_settings(parts: Sequence[DemoStream]) -> LslSettings | None:
    streams = [track.stream for part in parts if part.over_lsl for track in part.tracks]
    if not streams:
        return None
    try:
        lsl.load(loopback=True)
    except MissingDependencyError as error:
        _say(f"{error} Going on with MQTT alone.")
        return None
    rules = tuple(OutletRule(name=stream.subject, device=stream.device) for stream in streams)
    return LslSettings(outlets=rules, others=False, loopback=True)


async def _run(
    config: Config, url: str, parts: Sequence[DemoStream], duration: float | None, on_event: Callable[[Event], None]
) -> None:
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    on_signals(stop.set, "SIGINT", "SIGTERM", "SIGBREAK")

    def announce(event: Event) -> None:
        try:
            on_event(event)
        except OSError as error:
            if not is_closed_pipe(error):  # A reader may leave, as `head` does.
                raise
            loop.call_soon_threadsafe(stop.set)

    async def perform(part: DemoStream) -> None:
        target = config.lsl if part.over_lsl and config.lsl else Broker(url=url)
        how = f"{'MQTT' if isinstance(target, Broker) else 'LSL'} at {part.speed:.0f}× real time"
        _say(f"  {part.tracks[0].stream.subject}: {part.description}, over {how}")
        await play(part.tracks, target, part.speed)
        while duration is not None:
            await play(part.tracks, target, part.speed)

    async def perform_all() -> None:
        await daemon.ready()
        _say("Playing:")
        with suppress(TimeoutError):
            async with asyncio.timeout(duration):
                await asyncio.gather(*map(perform, parts), _add_past_nights(daemon, parts))
            await asyncio.sleep(_LINGER)

    _say("streamd is not a medical device. Starting; the first run also compiles its kernels. Ctrl-C stops.")
    async with Daemon(config, announce) as daemon:
        _say(f"  dashboard:  {daemon.url}")
        _say(f"  events:     {url}, topic streamd/out/#")
        await _until_one_ends(perform_all(), stop.wait(), daemon.failed())


async def _add_past_nights(daemon: Daemon, parts: Sequence[DemoStream]) -> None:
    now, utc_offset = time.time(), time.localtime().tm_gmtoff
    for seed, part in enumerate(parts):
        if part.past_nights:
            subject = part.tracks[0].stream.subject
            for events in past_nights(subject, now, utc_offset, part.past_nights, seed):
                await asyncio.to_thread(daemon.history.use, partial(HistoryStore.record, events=events))
            _say(f"Simulated nights: {daemon.url}/#view=nights&subject={subject}")


async def _until_one_ends(*work: Coroutine[Any, Any, object]) -> None:
    ended, running = await asyncio.wait(map(asyncio.create_task, work), return_when=asyncio.FIRST_COMPLETED)
    for task in running:
        task.cancel()
    await asyncio.gather(*running, return_exceptions=True)
    for task in ended:
        task.result()


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)
