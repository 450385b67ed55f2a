"""The labels file: which stretch of which recording has which label."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from streamd import text
from streamd.errors import LabelsError, StreamdError, suggestion
from streamd.models.checks import MAX_NAME_LENGTH
from streamd.recordings.reading import open_recording
from streamd.signals import distinct_names
from streamd.training.data.hypnograms import read_hypnogram

log = logging.getLogger(__name__)

COLUMNS = ("path", "channel", "start", "end", "label", "group", "sublabel", "hypnogram", "rate")

# A file of single beats has these in place of `start` and `label`.
_BEAT_COLUMNS = {"time": "start", "class": "label"}
# Passing over one of these as a column of notes would silently change the result.
_SYNONYMS = {
    "path": ("file", "filename", "record", "recording"),
    "channel": ("lead", "signal"),
    "start": ("begin", "onset", "from"),
    "end": ("stop", "until", "to", "duration", "length"),
    "label": ("class", "stage", "category"),
    "group": ("subject", "person", "patient", "participant", "fold"),
    "rate": ("fs", "hz"),
    "hypnogram": ("stages", "annotations", "scoring"),
}
_HYPNOGRAM_SUFFIXES = (".edf", ".txt", ".csv", ".tsv")
# Close in spelling to one of our columns, but no misspelling of it.
_NOTES = ("date", "race", "state", "status", "gender")


@dataclass(frozen=True, eq=False, kw_only=True)
class LabelRow:
    """One row of a labels file: a stretch of a recording, and its label."""

    where: str
    """The file and line, for messages."""
    path: Path
    label: str
    channel: str | None = None
    start: float | None = None
    end: float | None = None
    group: str | None = None
    sublabel: str | None = None
    rate: float | None = None

    def error(self, message: object) -> LabelsError:
        return LabelsError(f"{self.where}: {message}")


def read_labels(path: str | Path) -> list[LabelRow]:
    """A line that names a hypnogram gives one row for each stretch of one stage."""
    source = Path(path)
    header, lines = _split_at_header(source, text.read_rows(source, LabelsError))
    names = [cell.lower() for cell in header.cells]
    of_beats = set(_BEAT_COLUMNS) <= set(names) and not set(_BEAT_COLUMNS.values()) & set(names)
    given = [_BEAT_COLUMNS.get(cell.lower(), cell) for cell in header.cells] if of_beats else header.cells
    columns = _columns(f"{source}, line {header.line}", given)
    rows: list[LabelRow] = []
    parser = _LineParser(source.parent)
    for line in lines:
        where = f"{source}, line {line.line}"
        try:
            if len(line.cells) > len(header.cells):
                raise ValueError(
                    f"there are {len(line.cells)} values, but the header has {len(header.cells)} columns. "
                    "Put quotes around a value that holds the separator, such as a number with a decimal comma."
                )
            cells = {name: line.cells[at] for name, at in columns.items() if at < len(line.cells) and line.cells[at]}
            rows += parser.rows(where, cells)
        except (ValueError, StreamdError) as cause:
            raise LabelsError(f"{where}: {cause}") from None
    if not rows:
        raise LabelsError(f"{source} has no rows below its header. Add one line for each labelled recording.")
    return _recordings_as_groups(rows) if of_beats or "hypnogram" in columns else rows


def _recordings_as_groups(rows: list[LabelRow]) -> list[LabelRow]:
    """Where no group is given, each recording is one: else its stretches would be tested against each other."""
    paths = list(dict.fromkeys(row.path for row in rows))
    if len(paths) < 2 or any(row.group for row in rows):
        return rows
    names = dict(zip(paths, distinct_names([path.name for path in paths]), strict=True))
    return [replace(row, group=names[row.path]) for row in rows]


def _split_at_header(source: Path, lines: list[text.TextRow]) -> tuple[text.TextRow, list[text.TextRow]]:
    def names(line: text.TextRow) -> list[str]:
        return [cell.lower() for cell in line.cells]

    if not lines:
        raise LabelsError(f"{source} is empty. Start it with the line: path,label")
    # The likeliest header, so that a mistake in it can be named.
    header = max(lines[:100], key=lambda line: len(set(names(line)) & set(COLUMNS)))
    if not set(names(header)) & set(COLUMNS):
        raise LabelsError(
            f"{source}, line {header.line}: there is no header. Start with a line that names the columns, "
            f"of which path and label are required: {','.join(COLUMNS[:6])}"
        )
    # Joining two labels files repeats the header.
    return header, [line for line in lines if line.line > header.line and names(line) != names(header)]


def _columns(where: str, header: list[str]) -> dict[str, int]:
    names = [cell.lower() for cell in header]
    for given, name in zip(header, names, strict=True):
        if name in COLUMNS and names.count(name) > 1:
            raise LabelsError(f"{where}: the column {name!r} occurs twice. Remove one.")
        if name and name not in COLUMNS:
            absent = [column for column in COLUMNS if column not in names and name not in _NOTES]
            meant = [column for column in absent if name in _SYNONYMS.get(column, ()) or name.startswith(column)]
            if meant := meant or get_close_matches(name[:100], absent, n=1, cutoff=0.66):
                raise LabelsError(f"{where}: there is no column {given[:50]!r}. Did you mean {meant[0]!r}?")
            log.warning("%s: the column %r is not used.", where, given[:50])
    for required in ("path", "hypnogram" if "hypnogram" in names else "label"):
        if required not in names:
            raise LabelsError(f"{where}: the column {required!r} is missing. The header has: {', '.join(header):.200}")
    return {name: at for at, name in enumerate(names) if name in COLUMNS}


class _LineParser:
    """Turns a labels file's lines into rows, and checks that they agree in spelling and decimal marks."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._spellings: dict[tuple[str, str], str] = {}
        self._decimal_marks: set[str] = set()
        self._paths: dict[str, Path] = {}

    def rows(self, where: str, cells: dict[str, str]) -> Iterator[LabelRow]:
        if "path" not in cells:
            raise ValueError("the path is empty. Name the recording on every line.")
        if cells["path"] not in self._paths:
            self._paths[cells["path"]] = self._file(cells["path"])
        row = LabelRow(
            where=where,
            path=self._paths[cells["path"]],
            label=self._name(cells, "label") or "",
            channel=cells.get("channel"),
            start=self._number(cells, "start"),
            end=self._number(cells, "end"),
            group=self._name(cells, "group"),
            sublabel=self._name(cells, "sublabel"),
            rate=self._number(cells, "rate"),
        )
        if row.end is not None and row.end <= (row.start or 0):
            raise ValueError(
                f"the end, {row.end:g}, is not after the start. Give both in seconds from the first sample."
            )
        if row.label.lower().endswith(_HYPNOGRAM_SUFFIXES) and (self._folder / row.label).is_file():
            raise ValueError(f"the label {row.label!r} is a file. Name a hypnogram in a column called 'hypnogram'.")
        if "hypnogram" in cells and row.label:
            raise ValueError("there is both a label and a hypnogram. Leave one of them empty.")
        if "hypnogram" in cells:
            yield from _stage_rows(row, self._file(cells["hypnogram"]))
        elif row.label:
            yield row
        else:
            raise ValueError("the label is empty. Give one, or remove the line.")

    def _name(self, cells: dict[str, str], column: str) -> str | None:
        """Names that differ only in letter case are one name, spelt as it first was."""
        if (name := cells.get(column)) is None:
            return None
        if len(name) > MAX_NAME_LENGTH or not name.isprintable():
            raise ValueError(
                f"the {column} {name[:50]!r} cannot be used. Keep to {MAX_NAME_LENGTH} printable characters."
            )
        return self._spellings.setdefault((column, name.casefold()), name)

    def _number(self, cells: dict[str, str], column: str) -> float | None:
        if (cell := cells.get(column)) is None:
            return None
        try:
            number = text.parse_number(cell)
        except ValueError as cause:
            raise ValueError(f"in the column {column!r}, {cause}") from None
        self._decimal_marks |= set(cell) & set(".,")
        if len(self._decimal_marks) > 1:
            raise ValueError(f"numbers have both points and commas, as {cell!r}. Use one decimal mark and no other.")
        if number < 0:
            raise ValueError(f"the {column} is {cell}. It cannot be negative.")
        return number

    def _file(self, given: str) -> Path:
        """Also finds what was written on Windows, with backslashes and in any letter case."""
        try:
            if (exact := self._folder / os.path.expanduser(given)).exists():  # noqa: PTH111 (Path's raises on ~name)
                return exact
            found = self._folder
            for part in Path(given.replace("\\", "/")).parts:
                found = found / part if (found / part).exists() else _entry_like(found, part, given)
        except OSError as error:
            raise ValueError(f"cannot open {given[:200]!r}: {error.strerror}. Check the path.") from None
        return found


def _entry_like(folder: Path, name: str, given: str) -> Path:
    entries = sorted(entry.name for entry in folder.iterdir())
    # WFDB records are commonly named without an extension.
    alike = [entry for entry in entries if entry.casefold() in (name.casefold(), f"{name.casefold()}.hea")]
    if len(alike) != 1:
        hint = suggestion(name, entries) if get_close_matches(name[:100], entries, n=1) else ""
        raise ValueError(f"there is no file {given[:200]!r}. Paths are relative to the labels file. {hint}".strip())
    return folder / alike[0]


def _stage_rows(row: LabelRow, hypnogram: Path) -> Iterator[LabelRow]:
    recording = open_recording(row.path, rate=row.rate, channels=[row.channel] if row.channel else ())
    duration = max(track.duration for track in recording.tracks)
    for stage in read_hypnogram(hypnogram, recording.start, duration):
        start, end = max(stage.start, row.start or 0.0), min(stage.end, row.end or duration)
        if start < end:
            yield replace(row, label=stage.label, start=start, end=end)
