"""The LSL outlets that can be seen."""

import re
from typing import Any

from streamd.errors import ArgumentError
from streamd.sources.discovery.finding import Discovery
from streamd.sources.lsl.outlet import NotASignalError, Outlet, described_channels
from streamd.sources.settings import LslSettings
from streamd.transport import lsl

_INFO_TIMEOUT = 2.0
_MOST_CHANNELS = 8


def find_outlets(settings: LslSettings, seconds: float) -> list[Discovery]:
    pylsl = lsl.load(settings.loopback)
    infos = {Outlet.of(info): info for info in pylsl.resolve_streams(seconds)}
    return [_examine(pylsl, outlet, infos[outlet], settings) for outlet in sorted(infos)]


def _examine(pylsl: Any, outlet: Outlet, info: Any, settings: LslSettings) -> Discovery:
    try:
        rule = outlet.rule(settings)
        outlet.check_wanted(rule)
        full_info = pylsl.StreamInlet(info, max_buflen=1, recover=False).info(_INFO_TIMEOUT)
        stream, _ = outlet.stream(list(described_channels(full_info)), rule)
    except (NotASignalError, ArgumentError) as reason:
        return Discovery(str(outlet), f"skipped, as {reason}")
    except (pylsl.util.TimeoutError, pylsl.util.LostError):
        return Discovery(str(outlet), "advertised, but it does not answer")
    width = stream.width or 1
    typed = zip(stream.channel_names(width), stream.channel_types(width), strict=True)
    channels = [f"{name} ({signal_type or 'to be identified'})" for name, signal_type in typed]
    listed = ", ".join(channels[:_MOST_CHANNELS]) + (f", … {width} in all" if width > _MOST_CHANNELS else "")
    pace = f"{stream.rate:g} Hz" if stream.rate else "beat intervals" if stream.is_intervals else "irregular"
    summary = f"followed as {stream.name}; {pace}; {listed}"
    if rule in settings.outlets:
        return Discovery(str(outlet), summary)
    patterns = {key: _literal(given) for key in ("name", "source_id") if (given := getattr(outlet, key))}
    return Discovery(str(outlet), summary, patterns | {"subject": stream.subject, "device": stream.device})


def _literal(text: str) -> str:
    return re.sub(r"[*?[]", r"[\g<0>]", text)
