"""A worker's side of the talk with the pool. Requests and answers are MessagePack."""

import dataclasses
import tempfile
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from itertools import chain
from pathlib import Path
from typing import Any

import msgpack
import numpy as np
from threadpoolctl import threadpool_limits

from streamd.errors import ModelError, StreamdError
from streamd.events import Event
from streamd.models.catalogue import BUNDLED, find_model
from streamd.monitor.settings import Settings
from streamd.shards.calls import decode
from streamd.shards.garbage_collection import tune_garbage_collector
from streamd.shards.shard import LocalShard, Outcome


def to_wire(message: object) -> bytes:
    packed: bytes = msgpack.packb(message, default=_plain, unicode_errors="surrogatepass")
    return packed


def from_wire(data: bytes) -> Any:
    return msgpack.unpackb(data, strict_map_key=False, unicode_errors="surrogatepass")


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Event | Outcome | Settings):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"{type(value).__name__} is not plain data")


def outcome_from(plain: dict[str, Any]) -> Outcome:
    outcome = Outcome(**plain)
    outcome.events = [(Event(**event), arrived) for event, arrived in plain["events"]]
    outcome.dropped, outcome.seconds = Counter(outcome.dropped), Counter(outcome.seconds)
    if plain["statuses"] is not None:
        outcome.statuses = {(subject, device): status for subject, device, status in plain["statuses"]}
    return outcome


def streams_from(plain: list[dict[str, Any]]) -> list[dict[str, Any]]:
    for channel in (channel for stream in plain for channel in stream["channels"]):
        channel["latest"] = [Event(**event) for event in channel["latest"]]
    return plain


def start_request(settings: Settings) -> bytes:
    """It carries the user's models: another machine lacks the files, and here they may change before a replacement."""
    files = {}
    for name in {*chain(settings.models, *settings.subject_models.values())} - {*BUNDLED}:
        try:
            files[name] = Path(name).read_bytes()
        except OSError as error:
            raise ModelError(f"Cannot read the model {name}: {error.strerror}. Check its path and rights.") from None
    return to_wire(["start", settings, files, _release(settings)])


def _release(settings: Settings) -> str:
    try:
        number = version("streamd")
    except PackageNotFoundError:
        number = "(not installed)"
    return ", ".join([f"streamd {number}", *(find_model(name).id for name in BUNDLED if settings.bundled)])


class Worker:
    """Answers the pool's requests from a LocalShard."""

    def serve(self, request: bytes) -> bytes:
        verb, *arguments = from_wire(request)
        return to_wire(getattr(self, f"_{verb}")(*arguments))

    def _start(self, given: dict[str, Any], files: dict[str, bytes], release: str) -> str | None:
        """Gives the reason why it cannot, if there is one."""
        settings = Settings(**given)
        try:
            if (own := _release(settings)) != release:
                return f"It has {own}, but the daemon has {release}. Install one release everywhere, and restart."
            with tempfile.TemporaryDirectory() as folder:
                self._shard = LocalShard(_with_copies(settings, files, Path(folder)))
        except (StreamdError, OSError) as error:
            return str(error)
        threadpool_limits(1)
        return None

    def _warm_up(self) -> None:
        self._shard.warm_up()
        tune_garbage_collector()

    def _apply(self, calls: list[bytes]) -> dict[str, Any]:
        outcome = self._shard.apply([decode(call) for call in calls])
        statuses = None if outcome.statuses is None else [(*key, status) for key, status in outcome.statuses.items()]
        return {**_plain(outcome), "statuses": statuses}

    def _replay(self, calls: list[bytes]) -> None:
        self._shard.apply([decode(call) for call in calls])

    def _snapshot(self, subjects: list[str]) -> dict[str, bytes | None]:
        return self._shard.snapshot(subjects)

    def _streams(self) -> list[dict[str, Any]]:
        return self._shard.streams()


def _with_copies(settings: Settings, files: dict[str, bytes], folder: Path) -> Settings:
    copies = {name: folder / f"{number}.model" for number, name in enumerate(files)}
    for name, copy in copies.items():
        copy.write_bytes(files[name])

    def copied(names: Sequence[str]) -> list[str]:
        return [str(copies.get(name, name)) for name in names]

    personal = {subject: copied(names) for subject, names in settings.subject_models.items()}
    return dataclasses.replace(settings, models=copied(settings.models), subject_models=personal)
