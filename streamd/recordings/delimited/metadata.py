"""What a file says about itself outside its table: in the lines above it, in a sidecar, or in a maker's own way."""

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from streamd.errors import RecordingError
from streamd.recordings.delimited.cells import clock, kind_of, number
from streamd.recordings.delimited.layout import TableLayout
from streamd.recordings.delimited.names import HERTZ, is_familiar, is_voltage
from streamd.signals import type_from_name
from streamd.text import plain_name, read_text, split_cells

UNIX_SECONDS = (5e8, 5e9)

_GAP = r"[\s:\uff1a=,;|\"']*+"
_NUMBER = r"(\d{1,9}(?:[.,\u066b]\d{1,20})?(?:e[+-]?\d\d?)?)"
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|sampled at|sampling(?= ?[:=])|\b(?:fs|sfreq|srate)"
    r"|^\W*(?:rate|frequency))"
    rf"(?:[ _]?[\[(]?(k?)hz[\])]?)?{_GAP}(?:e[ec]g_)?{_NUMBER}(?![\d.]| \d{{3}})\s*(k?)",
    re.IGNORECASE,
)
# In other languages the key has the stem of "sampling", and the number has a unit or ends the line.
_SAMPLING = (
    "abtast|messrate|chantillonnage|muestreo|mostreig|amostragem|campionamento|bemonstering|samplings|próbkowania"
    "|vzorkov|mintavétel|näytteenotto|örnekleme|дискретиза|выборки|サンプ[ルリ]|[采採取][样樣]|샘플"
)
_HERTZ = rf"(?:hz|гц|{HERTZ})"
_TRANSLATED_RATE = re.compile(rf"(?:{_SAMPLING})[^\d,;\t]{{0,30}}?{_GAP}(){_NUMBER}\s*(k?)(?:{_HERTZ}|{_GAP}$)", re.I)
_SPELLED_RATE = re.compile(rf"^[^\d,;\t]*{_GAP}(){_NUMBER}\s*()(?:{HERTZ})", re.IGNORECASE)
_WATCH_RATE = re.compile(r"^[^\d,;\t]+[,;\t](?=.*[^\d\s,;.\"])\D{0,12}?(\d{3}(?:[.,\u066b]\d+)?)\D*$")
_WATCH_RATES = (495, 525)
_INTERVAL = re.compile(rf"(?:sampl(?:e|ing)[ _-]?(?:interval|period)|^\W*interval){_GAP}{_NUMBER}\s*(m?)s", re.I)
_UNIT = re.compile(rf"^\W*units?{_GAP}([^\s,;\"']{{1,12}}){_GAP}$", re.IGNORECASE)
_KEY_AND_WORD = re.compile(r"([^,;\t]+)[,;\t]\"?([^,;\t\"]+)[,;\t\"]*")
_LEAD = re.compile(rf"^\W*lead{_GAP}((?:lead )?i{{1,3}}){_GAP}$", re.IGNORECASE)


@dataclass
class FileMetadata:
    """What is known of a table's columns before its rows are read."""

    titles: list[str]
    rate: float | None = None
    start: float | None = None
    types: dict[int, str | None] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    auxiliary: set[int] = field(default_factory=set)
    leading_rows: int = 0
    """Rows of the table that hold no samples."""


def describe(path: Path, layout: TableLayout) -> FileMetadata:
    metadata = FileMetadata(list(layout.titles))
    for add in _DESCRIBERS:
        add(path, layout, metadata)
    return metadata


def _properties(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """Lines such as "Sample Rate,512.5 hertz" or "# fs = 250"."""
    rates = set()
    columns = range(len(layout.kinds))
    lines = [line[:2000].strip() for line in layout.preamble]
    for at, line in enumerate(lines, 1):
        pair = _KEY_AND_WORD.fullmatch(line)
        if match := _RATE.search(line) or _TRANSLATED_RATE.search(line) or _SPELLED_RATE.search(line):
            # "1,000 Hz" is one rate to some and another to others.
            if not re.fullmatch(r"\d,\d{3}", match[2]):
                rates.add(number(match[2]) * (1000 if match[1] or match[3] else 1))
        elif (match := _INTERVAL.search(line)) and number(match[1]):
            rates.add(round((1000 if match[2] else 1) / number(match[1]), 6))
        elif match := _UNIT.search(line):
            metadata.units = dict.fromkeys(columns, match[1])
        elif pair and is_voltage(pair[2]) and not 0 < layout.header.line <= at:
            metadata.units = dict.fromkeys(columns, pair[2].strip())
        elif (match := _LEAD.search(line)) and not any(metadata.titles):
            metadata.titles[0] = match[1]
    if len(rates) == 1:
        metadata.rate = rates.pop()


def _apple_watch(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """It translates every key, and the units too, but not its model. It samples an ECG at about 512 Hz."""
    lines = [line[:2000].strip() for line in layout.preamble]
    is_watch = any(re.search(r"\bWatch\d+,\d", line) for line in lines)
    if len(layout.dense) != 1 or not (is_watch or metadata.units):
        return
    stated = (number(match[1]) for line in lines if (match := _WATCH_RATE.search(line)))
    # A round 500 Hz is rather a filter.
    rates = {rate for rate in stated if _WATCH_RATES[0] < rate < _WATCH_RATES[1] and (is_watch or rate != 500)}
    if not metadata.rate and len(rates) == 1:
        metadata.rate = rates.pop()
    if is_watch and metadata.rate and not is_familiar(metadata.titles[0]):
        metadata.titles[0], metadata.types[0] = "", "ecg"
        metadata.units.setdefault(0, "µV")


def _openbci(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """The board's own channels follow the counter; the rest are an accelerometer and spare pins."""
    text = "\n".join(layout.preamble)
    if "openbci raw" not in text.lower():
        return
    columns = range(len(layout.kinds))
    exg = [column for column in columns if metadata.titles[column].lower().startswith("exg")]
    if not exg and (stated := re.search(r"number of channels\W+(\d{1,3})", text, re.IGNORECASE)):
        exg = list(columns[1 : 1 + int(stated[1])])
        metadata.titles[0] = "index"
        for position, column in enumerate(exg):
            metadata.titles[column] = metadata.titles[column] or f"EXG Channel {position}"
    if exg:
        metadata.units = dict.fromkeys(exg, "uV")
        metadata.auxiliary = set(columns) - set(exg)


def _opensignals(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """PLUX and BITalino: a JSON comment describes each device, whose columns stand side by side."""
    line = next((line for line in layout.preamble if re.match(r'#\s*\{.*"sampling rate"', line)), None)
    if line is None:
        return
    titles: list[str] = []
    try:
        for device in json.loads(line[line.index("{") : line.rindex("}") + 1]).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=False))
            for title in device["column"]:
                if title in sensors:
                    metadata.types[len(titles)] = type_from_name(sensors[title])
                    metadata.units[len(titles)] = "ADC counts"
                else:
                    metadata.auxiliary.add(len(titles))
                titles.append(str(title))
            metadata.rate = float(device["sampling rate"])
            with suppress(KeyError, ValueError):
                hours, minutes, seconds = map(float, device["time"].split(":"))
                metadata.start = clock(device["date"])[0] + hours * 3600 + minutes * 60 + seconds
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RecordingError(f"{path}: its OpenSignals header is damaged. Export the file again.") from None
    metadata.titles = _fitted(path, titles, layout)


def _empatica(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """The E4 gives the start time in the first row and the rate in the second, and names the file for the sensor."""
    titles = metadata.titles
    if len(titles) == 2 and titles[1].upper() == "IBI" and (start := _unix_time(titles[0])):
        metadata.start, metadata.titles = start, ["time_s", "IBI"]
        return
    if any(map(is_familiar, titles)) or len(layout.sample) < 3:
        return
    starts, rates = ({cell for cell in row if cell} for row in layout.sample[:2])
    if len(starts) == len(rates) == 1 and (start := _unix_time(starts.pop())):
        rate = rates.pop()
        if kind_of(rate) == "number" and 0 < number(rate) <= 1024:
            metadata.start, metadata.rate, metadata.leading_rows = start, number(rate), 2
            metadata.titles = [""] * len(titles)
            metadata.types = dict.fromkeys(range(len(titles)), type_from_name(plain_name(path).stem))


def _labchart(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """Lines such as "ChannelTitle=" have a cell for each channel. The time may come before the channels."""
    keyed = {cells[0]: cells[1:] for line in layout.preamble if (cells := split_cells(line.strip(), "\t"))}
    if titles := keyed.get("ChannelTitle="):
        before = max(0, sum(kind != "missing" for kind in layout.kinds) - len(titles))
        metadata.titles = _fitted(path, ["time_s"] * before + titles, layout)
        units = enumerate(keyed.get("UnitName=", ()), before)
        metadata.units = {column: unit for column, unit in units if unit != "*"}


def _biopac(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """AcqKnowledge gives each channel's name and unit a line of their own, and its length in the first row."""
    found = re.search(rf"^{_NUMBER} msec/sample\s+(\d{{1,4}}) channels?\s*\n", "\n".join(layout.preamble), re.MULTILINE)
    if not found or not number(found[1]):
        return
    lines = [line.strip() for line in found.string[found.end() :].split("\n")[: 2 * int(found[2])]]
    # The times are minutes to six digits, which soon cannot tell two samples apart.
    before = max(0, sum(kind != "missing" for kind in layout.kinds) - int(found[2]))
    metadata.titles = _fitted(path, ["not used"] * before + lines[::2], layout)
    metadata.units = dict(enumerate(lines[1::2], before))
    metadata.rate = round(1000 / number(found[1]), 6)
    metadata.leading_rows = int(all(cell.isdigit() for cell in layout.sample[0] if cell))


def _sidecar(path: Path, layout: TableLayout, metadata: FileMetadata) -> None:
    """BIDS keeps the rate and the names in a JSON file."""
    fields: dict[str, Any] = {}
    for sidecar in _sidecars(plain_name(path).absolute()):
        try:
            fields |= json.loads(read_text(sidecar, RecordingError))
        except (ValueError, TypeError, RecursionError):
            raise RecordingError(f"{sidecar}: this sidecar is not a JSON object. Correct it, or remove it.") from None
    if (rate := fields.get("SamplingFrequency")) is not None:
        if kind_of(str(rate)) != "number":
            raise RecordingError(f"{path}: SamplingFrequency in its sidecar is not a number. Give it in Hz.")
        metadata.rate = number(str(rate))
    if isinstance(names := fields.get("Columns"), list):
        metadata.titles = _fitted(path, list(map(str, names)), layout)
    for column, title in enumerate(metadata.titles):
        if isinstance(about := fields.get(title), dict) and isinstance(about.get("Units"), str):
            metadata.units[column] = about["Units"]


def _sidecars(path: Path) -> list[Path]:
    """From the most general to the file's own: BIDS lets one higher up describe all files that share its name parts."""
    parts = set(path.stem.split("_"))
    inherited = [
        candidate
        for folder in reversed(path.parents[:4] if path.stem.startswith("sub-") else ())
        for candidate in sorted(folder.glob("*.json"), key=lambda candidate: len(candidate.name))
        if set(candidate.stem.split("_")) < parts and path.stem.endswith(candidate.stem.rpartition("_")[2])
    ]
    own = path.with_suffix(".json")
    return [*inherited, own] if own != path and own.is_file() else inherited


def _fitted(path: Path, titles: list[str], layout: TableLayout) -> list[str]:
    spare = layout.kinds[len(titles) :]
    if len(titles) > len(layout.kinds) or set(spare) - {"missing"}:
        raise RecordingError(
            f"{path}: {len(titles)} columns are described but the rows have {len(layout.kinds)}. Make the two agree."
        )
    return titles + [""] * len(spare)


def _unix_time(cell: str) -> float | None:
    kind = kind_of(cell)
    seconds = clock(cell)[0] if kind == "clock" else number(cell) if kind == "number" else 0.0
    return seconds if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1] else None


_DESCRIBERS: Sequence[Callable[[Path, TableLayout, FileMetadata], None]] = (
    _properties,
    _apple_watch,
    _openbci,
    _opensignals,
    _empatica,
    _labchart,
    _biopac,
    _sidecar,
)
