"""SenML packs in JSON (RFC 8428)."""

import re
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from streamd.limits import Limits
from streamd.sources.payloads.base import DecodedSamples, ShapeError, ragged
from streamd.sources.payloads.json_text import parse_document
from streamd.sources.settings import Route

# Section 4.5.3: a smaller time counts from now.
_ABSOLUTE_TIME = 2**28
_LAST_PART = re.compile(r"(?:(.*)[:/])?(.*)", re.DOTALL)


class _Record(msgspec.Struct):
    """One record of a SenML pack, with the RFC's field names."""

    bn: str | None = None
    bt: float | None = None
    bu: str | None = None
    bv: float | None = None
    n: str = ""
    t: float = 0.0
    u: str | None = None
    v: float | None = None


class Measurement(NamedTuple):
    """A SenML record with its base fields resolved."""

    base: str
    name: str
    time: float
    value: float | None
    unit: str | None


def decode(payload: bytes, route: Route, limits: Limits) -> list[DecodedSamples]:
    names = route.value_paths
    series: dict[str, dict[str, list[Measurement]]] = defaultdict(lambda: {name: [] for name in names})
    pack = parse_document(payload, limits)
    for measurement in measurements(pack, limits):
        if measurement.name in names:
            series[measurement.base][measurement.name].append(measurement)
    if pack and not series:
        raise ShapeError(f'SenML records named "{names[0]}"')
    return [_reading(base, list(columns.values()), route) for base, columns in series.items()]


def measurements(pack: object, limits: Limits) -> Iterator[Measurement]:
    """The records with their base fields applied, and their full names split at the last : or /."""
    try:
        records = msgspec.convert(pack, list[_Record])
    except (msgspec.ValidationError, OverflowError) as error:
        raise ShapeError(f"a SenML pack ({error})") from None
    base_name, base_time, base_unit, base_value = "", 0.0, None, 0.0
    for record in records:
        base_name = base_name if record.bn is None else record.bn
        base_time = base_time if record.bt is None else record.bt
        base_unit = base_unit if record.bu is None else record.bu
        base_value = base_value if record.bv is None else record.bv
        limits.enforce("name_length", max(len(base_name), len(record.n)), "the length of a name")
        parts = _LAST_PART.match(base_name + record.n)
        assert parts
        if record.v is not None or record.n:
            value = None if record.v is None else base_value + record.v
            yield Measurement(parts[1] or "", parts[2], base_time + record.t, value, record.u or base_unit)


def _reading(base: str, columns: list[list[Measurement]], route: Route) -> DecodedSamples:
    if len({len(column) for column in columns}) > 1:
        raise ragged()
    for column in columns:
        column.sort(key=lambda measurement: measurement.time)
    samples = np.hstack([np.array([[measurement.value] for measurement in column], np.float64) for column in columns])
    times = np.array([measurement.time for measurement in columns[0]])
    # Relative times say no more than the arrival does, unless nothing else says how far apart the readings are.
    if times[0] < _ABSOLUTE_TIME and route.is_irregular:
        times += time.time()
    return DecodedSamples(
        samples,
        channels=route.channels or tuple(column[0].name for column in columns),
        units=route.units or tuple(column[0].unit for column in columns),
        time=times if times[0] >= _ABSOLUTE_TIME else None,
        fields={"bn": base},
    )
