"""The running sources, kept in line with the configuration."""

from functools import partial

from streamd.checkpoint.state_folder import SESSION, StateFolder
from streamd.config.config import Config
from streamd.daemon.receiver import Receiver
from streamd.daemon.supervisor import Supervisor
from streamd.sources.base import Source
from streamd.sources.lsl import LslSource
from streamd.sources.mqtt import MqttSource


def build_sources(config: Config, folder: StateFolder | None) -> dict[str, Source]:
    """By the name of their table in the configuration. Only a daemon with a `folder` can come back to a session."""
    sources: list[Source] = []
    if config.mqtt and folder:
        client_id, file = f"streamd-{folder.identity}", folder.path / SESSION
        sources.append(MqttSource(config.mqtt, config.limits, client_id=client_id, persistent=True, session_file=file))
    elif config.mqtt:
        sources.append(MqttSource(config.mqtt, config.limits))
    if config.lsl:
        sources.append(LslSource(config.lsl, config.limits))
    return {source.name: source for source in sources}


class Inputs:
    """Starts, reconfigures and stops the sources."""

    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver
        self._tasks = Supervisor()
        self._sources: dict[str, Source] = {}

    async def apply(self, config: Config, fresh: dict[str, Source]) -> None:
        """A running source that can take the new settings in place runs on; `fresh` has the replacements."""
        for name, source in list(self._sources.items()):
            if name not in fresh or not source.reconfigure(getattr(config, name), config.limits):
                await self._tasks.stop(name)
                self._receiver.forget(name)
                del self._sources[name]
        for name, source in fresh.items():
            if name not in self._sources:
                self._sources[name] = source
                self._receiver.set_up(name, False)
                self._tasks.start(name, partial(source.run, self._receiver))

    def forget(self, subject: str) -> None:
        if isinstance(source := self._sources.get(MqttSource.name), MqttSource):
            source.forget(subject)

    async def stop(self) -> None:
        await self._tasks.stop(*self._sources)
