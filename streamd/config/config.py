"""The configuration. docs/configuration.md describes every key."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import msgspec

from streamd.config.keys import tidy
from streamd.errors import ArgumentError, ConfigError
from streamd.history.settings import HistorySettings
from streamd.limits import MIB, Limits
from streamd.models.catalogue import BUNDLED
from streamd.monitor.settings import Settings
from streamd.recorder.settings import RecorderSettings
from streamd.shards.ray_actor import ClusterSettings
from streamd.sinks.console import Style
from streamd.sources.settings import LslSettings, MqttSettings
from streamd.text import read_text
from streamd.web.settings import HttpSettings

VERSION = 1
MOST_WORKERS = 256

_PATHS = {
    "": ("state_dir",),
    "http": ("token_file",),
    "mqtt": ("password_file", "ca_file", "cert_file", "key_file"),
    "record": ("directory",),
}


class JournalSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[journal]` table of the configuration."""

    max_days: float = 30.0
    max_bytes: int = 1024 * MIB
    sync_seconds: float = 1.0
    """Zero is before any event is published."""

    def __post_init__(self) -> None:
        if not self.max_days > 0:
            raise ArgumentError(f"max_days is {self.max_days:g}. Make it greater than 0.")
        if self.max_bytes < MIB:
            raise ArgumentError(f"max_bytes is {self.max_bytes}. Make it at least {MIB}.")
        if not 0 <= self.sync_seconds <= 3600:
            raise ArgumentError(f"sync_seconds is {self.sync_seconds:g}. Give 0 (before each event) to 3600.")


class LogSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[log]` table of the configuration."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"


class MetricsSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The `[metrics]` table of the configuration."""

    per_subject: bool = False


class Config(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The whole configuration, checked."""

    version: int = VERSION
    instance: str | None = None
    state_dir: str | None = None
    console: Style = "text"
    workers: int = 0
    cluster: ClusterSettings | None = None
    mqtt: MqttSettings | None = None
    lsl: LslSettings | None = None
    record: RecorderSettings | None = None
    analysis: Settings = Settings()
    http: HttpSettings = HttpSettings()
    history: HistorySettings = HistorySettings()
    journal: JournalSettings = JournalSettings()
    limits: Limits = Limits()
    log: LogSettings = LogSettings()
    metrics: MetricsSettings = MetricsSettings()

    def __post_init__(self) -> None:
        if self.instance is not None and not 0 < len(self.instance) <= self.limits.name_length:
            raise ArgumentError(f"instance must be a name of 1 to {self.limits.name_length} characters.")
        if not 0 <= self.workers <= MOST_WORKERS:
            raise ArgumentError(f"workers is {self.workers}. Give a number from 0 (none) to {MOST_WORKERS}.")


def load_config(path: Path | None, flags: Mapping[str, Any] | None = None) -> Config:
    """`flags` has the shape of the file, and overrides it. Its relative paths are from the working folder."""
    document: dict[str, Any] = {}
    if path:
        text = read_text(path, ConfigError, limit=16 * MIB)
        try:
            document = tidy(_parse(text), Config)
            _convert(document)  # On its own first, so that a mistake in the file is blamed on the file.
            _anchor_paths(document, path.absolute().parent)
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    overrides = tidy(dict(flags or {}), Config)
    _anchor_paths(overrides, Path.cwd())
    for key, value in overrides.items():
        document[key] = document.get(key, {}) | value if isinstance(value, dict) else value
    return _convert(document)


def _parse(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConfigError(f"this is not valid TOML: {error}. {_syntax_advice(text, str(error))}") from None
    version = next((value for key, value in document.items() if key.lower() == "version"), VERSION)
    if isinstance(version, int) and version != VERSION:
        raise ConfigError(
            f"it has version {version}, and this streamd reads version {VERSION}. "
            + ("Upgrade streamd." if version > VERSION else f"Set version = {VERSION}.")
        )
    return document


def _syntax_advice(text: str, complaint: str) -> str:
    """The line itself is never quoted: it may hold a password."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if re.search("[\u2018\u2019\u201c-\u201e]", line):
        return 'That line has curly quotes. Use plain ones: "…".'
    if re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        return "That line has a comma in a number. Write it as 1234.5."
    if "\\" in line:
        return "Put text that has backslashes in single quotes."
    return 'Each line is a [table], a key = value with text in "quotes", or a # comment; and no key comes twice.'


def _convert(document: dict[str, Any]) -> Config:
    try:
        return msgspec.convert(document, Config)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        problem = problem.replace("`object", "`table").replace("Object missing required field", "It needs the key")
        where = f"{place.rstrip('`')}: " if place else ""
        raise ConfigError(f"{where}{problem.rstrip('.')}.") from None


def _anchor_paths(document: dict[str, Any], folder: Path) -> None:
    def anchored(given: str) -> str:
        if not given or "\0" in given:
            raise ConfigError(f"{given!r} is not a path. Give one, or leave the key out.")
        return str(folder / os.path.expanduser(os.path.expandvars(given)))  # noqa: PTH111 (Path's raises for ~nobody)

    def model(name: str) -> str:
        # A bare word that is no file may be a misspelt bundled model: left alone, it gets a suggestion.
        is_word = re.fullmatch(r"[\w-]{1,80}", name) and not (folder / name).exists()
        return name if name in BUNDLED or is_word else anchored(name)

    for table, keys in _PATHS.items():
        values = document.get(table, {}) if table else document
        values.update({key: anchored(values[key]) for key in keys if key in values})
    analysis = document.get("analysis", {})
    if "models" in analysis:
        analysis["models"] = [model(name) for name in analysis["models"]]
    for subject, names in analysis.get("subject_models", {}).items():
        analysis["subject_models"][subject] = [model(name) for name in names]
