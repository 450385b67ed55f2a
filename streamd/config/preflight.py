"""Tries what a configuration refers to, so that a mistake shows before anything is changed."""

import os
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path

from streamd.config.config import Config, load_config
from streamd.errors import ConfigError
from streamd.models.catalogue import BUNDLED
from streamd.shards.child_process import ProcessLink
from streamd.shards.pool import Pool
from streamd.shards.ray_actor import ActorLink, import_ray
from streamd.shards.shard import LocalShard, Shard
from streamd.system import can_pass_sockets


def prepare_shard(config: Config) -> Shard:
    """Read the secrets, the certificates and the models. Opens no connection, and starts or writes nothing."""
    config.http.token()
    if config.mqtt:
        config.mqtt.check()
    if config.record:
        config.record.check()
    most = config.limits.model_bytes
    for name in chain(config.analysis.models, *config.analysis.subject_models.values()):
        with suppress(OSError):  # Loading it will say what is wrong.
            if name not in BUNDLED and (size := Path(name).stat().st_size) > most:
                raise ConfigError(
                    f"{name} has {size:,} bytes, past the {most:,} in limits.model_bytes. Train a smaller one."
                )
    local = LocalShard(config.analysis)
    if config.cluster:
        if not config.workers:
            raise ConfigError("[cluster] needs a number of workers. Set workers at the top of the file, or --workers.")
        import_ray()
        return Pool(config.analysis, config.workers, partial(ActorLink, config.cluster))
    if config.workers and not can_pass_sockets():
        raise ConfigError("Worker processes are not available on Windows. Run without workers, or under WSL.")
    return Pool(config.analysis, config.workers, ProcessLink) if config.workers else local


def check_file(path: Path) -> dict[str, str]:
    """Says what a daemon would do with a configuration, if it is valid. No secret is in the answer."""
    config = load_config(path)
    prepare_shard(config)
    if config.state_dir and os.path.isfile(config.state_dir):  # noqa: PTH113 (Path's raises where it may not look)
        raise ConfigError(f"Cannot use {config.state_dir} as the state folder: it is a file. Name a folder.")
    analysis = config.analysis
    models = [*(BUNDLED if analysis.bundled else ()), *analysis.models]
    models += [f"{name} (for {subject})" for subject, names in analysis.subject_models.items() for name in names]
    return {
        "mqtt": f"{config.mqtt.address}, routes: {len(config.mqtt.routes)}" if config.mqtt else "off",
        "lsl": f"on, outlet rules: {len(config.lsl.outlets)}" if config.lsl else "off",
        "http": config.http.listen + (", with a token" if config.http.token() else ""),
        "state": config.state_dir or "in memory only",
        "record": config.record.directory if config.record else "off",
        "workers": f"{config.workers or 'none'}" + (f", on Ray at {config.cluster.address}" if config.cluster else ""),
        "models": ", ".join(dict.fromkeys(models)) or "none",
    }
