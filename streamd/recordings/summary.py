"""What a recording holds, channel by channel."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from streamd.recordings.reading import list_channels, tracks_of
from streamd.recordings.recording import is_marker


class ChannelSummary(TypedDict):
    """One row of `streamd inspect`."""

    name: str
    stream: str
    type: str | None
    rate: float | None
    unit: str | None
    samples: int
    first: list[float | None]


def summarise(path: Path, *, rate: float | None = None, signal_type: str | None = None) -> list[ChannelSummary]:
    """In file order. `type` is what the file declares or the name implies; nothing is identified here."""
    channels = list_channels(path, rate=rate, signal_type=signal_type)
    summaries = {}
    for track in tracks_of(path, channels):
        stream, width = track.stream, len(track.columns)
        first = (
            track.table.read(0, min(3, track.instants), track.columns).T.tolist() if track.instants else [[]] * width
        )
        described = zip(
            stream.channel_names(width), stream.channel_types(width), stream.units or (), first, strict=True
        )
        for column, (name, known_type, unit, values) in zip(track.columns, described, strict=True):
            summaries[track.table, column] = ChannelSummary(
                name=name,
                stream=stream.name,
                type="other" if is_marker(name) else known_type,
                rate=stream.rate,
                unit=unit,
                samples=track.instants,
                first=[value if math.isfinite(value) else None for value in values],
            )
    return [summaries[channel.table, channel.column] for channel in channels]


def format_summary(channels: Sequence[ChannelSummary]) -> str:
    rows = [("channel", "stream", "type", "rate", "unit", "samples", "first values")]
    rows += [
        (
            channel["name"],
            channel["stream"],
            "marker" if is_marker(channel["name"]) else channel["type"] or "?",
            f"{channel['rate']:g} Hz" if channel["rate"] else "-",
            channel["unit"] or "-",
            f"{channel['samples']:,}",
            ", ".join("missing" if value is None else f"{value:.6g}" for value in channel["first"]),
        )
        for channel in channels
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
