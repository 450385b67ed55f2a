"""Sleep stages, and the files that list them: EDF+ annotations, or text with one stage a line."""

import logging
import re
from collections.abc import Collection
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from streamd import text
from streamd.errors import LabelsError
from streamd.monitor.pipeline import EPOCH
from streamd.recordings import edf

log = logging.getLogger(__name__)


_STAGE_WORD = re.compile(r"^(sleep)?stage")
# Scoring systems differ on what 1 to 5 mean, but 0 is wake in all that are read here.
_STATES = (
    ("wake", re.compile(r"w|wk|wake|awake|wakefulness|s?0")),
    ("sleep", re.compile(r"(n|s|nrem)?[1-4]|5|r|rem|n|nrem|sws|sleep|asleep|(light|deep|core|rem)(sleep)?")),
    (None, re.compile(r"\?+|-[12]|[6-9]|u|uns|unscored|unknown|m|mt|movement(time)?|art|art[ei]fact")),
)
# Rechtschaffen and Kales' stages 3 and 4 are the AASM's N3. Wearables call N1 and N2 together light, or core.
_STAGES = (
    ("N1", re.compile(r"(n|s|nrem)?1")),
    ("N2", re.compile(r"(n|s|nrem)?2")),
    ("N3", re.compile(r"(n|s|nrem)?[34]|sws|deep(sleep)?")),
    ("REM", re.compile(r"5|r|rem(sleep)?")),
    ("NREM", re.compile(r"n|nrem|(light|core)(sleep)?")),
)
# As NumPy and pandas save a column of stage numbers.
_WHOLE_NUMBER = re.compile(r"^(-?\d)([.,]0+)?(e\+00)?$", re.IGNORECASE)
_COLUMNS = {
    "stage": ("stage", "stages", "sleep stage", "label", "description", "annotation"),
    "onset": ("onset", "start"),
    "duration": ("duration",),
    "epoch": ("epoch", "epoch number"),
}


class Stage(NamedTuple):
    """One scored stretch of a hypnogram, in seconds."""

    start: float
    end: float
    label: str


def sleep_state(label: str) -> str | None:
    """`wake` or `sleep`, or None for an epoch that was not scored."""
    spelling = _spelling(label)
    for state, pattern in _STATES:
        if pattern.fullmatch(spelling):
            return state
    raise ValueError(f"{label[:40]!r} is not a sleep stage. Use W, N1, N2, N3 and R, or wake and sleep; ? is unscored.")


def sleep_stage(label: str) -> str | None:
    """`W`, `N1`, `N2`, `N3`, `REM` or, where the label says no more, `NREM`. None for an epoch that was not scored."""
    state = sleep_state(label)
    if state != "sleep":
        return state and "W"
    for stage, pattern in _STAGES:
        if pattern.fullmatch(_spelling(label)):
            return stage
    raise ValueError(f"{label[:40]!r} does not say which stage it is. Use W, N1, N2, N3 and R, or train `sleep`.")


def numbered_stages(labels: Collection[str]) -> dict[str, str]:
    """The stages that the bare numbers among `labels` stand for. 4 is REM sleep, unless another label is."""
    numbers = {label: number for label in labels if (number := _WHOLE_NUMBER.sub(r"\1", label)) in tuple("12345")}
    if not numbers:
        return {}
    has_rem = any(dict(_STAGES)["REM"].fullmatch(_spelling(label)) for label in labels)
    stages = {"1": "N1", "2": "N2", "3": "N3", "4": "N3" if has_rem else "REM", "5": "REM"}
    reading = ", ".join(f"{number} as {stages[number]}" for number in sorted(set(numbers.values())))
    log.warning("Scoring systems number the stages differently. Reading %s; if that is wrong, write names.", reading)
    return {label: stages[number] for label, number in numbers.items()}


def read_hypnogram(path: Path, start: float, duration: float) -> list[Stage]:
    """The scored stretches of a recording with this Unix start and length, in seconds from its first sample."""
    stages = _annotated_stages(path, start, duration) if edf.is_edf(path) else _listed_stages(path, duration)
    scored = [
        Stage(max(stage.start, 0.0), min(stage.end, duration), stage.label)
        for stage in stages
        if sleep_state(stage.label) and stage.start < duration and stage.end > max(stage.start, 0)
    ]
    if not scored:
        raise LabelsError(f"{path} holds no scored sleep stage within the recording. Check that it is the hypnogram.")
    return _merged(scored)


def _spelling(label: str) -> str:
    return _STAGE_WORD.sub("", re.sub(r"[\s_]|(?<=.)-", "", _WHOLE_NUMBER.sub(r"\1", label[:100].lower())))


def _annotated_stages(path: Path, start: float, duration: float) -> list[Stage]:
    annotations = edf.read_annotations(path)
    entries = [entry for entry in annotations.entries if _is_stage(entry.text)]
    # Beside stages in words, a bare number is some other marker.
    entries = [entry for entry in entries if not entry.text.strip().isdigit()] or entries
    shift = annotations.start - start if annotations.start and start else 0.0
    if abs(shift) >= duration:
        log.warning("%s is dated outside its recording, so its times are counted from the recording's start.", path)
        shift = 0.0
    ends = _ends([entry.onset for entry in entries])
    return [
        Stage(entry.onset + shift, (entry.onset + entry.duration if entry.duration else end) + shift, entry.text)
        for entry, end in zip(entries, ends, strict=True)
    ]


def _listed_stages(path: Path, duration: float) -> list[Stage]:
    rows, columns = _stage_rows(path, text.read_rows(path, LabelsError))
    if rows and not columns.keys() & {"onset", "epoch", "duration"}:
        _check_empty_lines(path, rows, duration)
    stages: list[Stage] = []
    for row in rows:
        try:
            stage = _listed_stage(row, columns, stages[-1].end if stages else 0.0)
            if stages and stage.start <= stages[-1].start:
                raise ValueError("this stage does not start after the one above. List one night, in order of time.")
        except ValueError as cause:
            raise LabelsError(f"{path}, line {row.line}: {cause}") from None
        if stages and (stage.start < stages[-1].end or ("onset" in columns and "duration" not in columns)):
            stages[-1] = stages[-1]._replace(end=stage.start)
        stages.append(stage)
    if stages and stages[0].start < 0:
        # Epochs are counted from 1, unless there is an epoch 0.
        shift = EPOCH if columns.keys() & {"onset", "epoch"} == {"epoch"} else 0.0
        stages = [Stage(stage.start + shift, stage.end + shift, stage.label) for stage in stages]
    if stages and all(stage.label.isdigit() and stage.label != "0" for stage in stages):
        raise LabelsError(f"{path}: the stages are numbers, but none is 0 for wake. Write W, N1, N2, N3 and R.")
    _check_length(path, stages[-1].end if stages else 0.0, duration)
    return stages


def _listed_stage(row: text.TextRow, columns: dict[str, int], previous_end: float) -> Stage:
    if not columns and any(row.cells[1:]):
        raise ValueError('there are several columns. Keep one stage a line, or head that column "stage".')
    cells = {name: row.cells[at] if at < len(row.cells) else "" for name, at in (columns or {"stage": 0}).items()}
    label = _WHOLE_NUMBER.sub(r"\1", cells["stage"])
    sleep_state(label)
    start = previous_end
    if "onset" in cells:
        start = text.parse_number(cells["onset"])
    elif "epoch" in cells:
        start = (text.parse_number(cells["epoch"]) - 1) * EPOCH
    length = text.parse_number(cells["duration"]) if "duration" in cells else EPOCH
    if length <= 0:
        raise ValueError(f"the duration is {length:g}. Give the stage's length in seconds.")
    return Stage(start, start + length, label)


def _stage_rows(path: Path, rows: list[text.TextRow]) -> tuple[list[text.TextRow], dict[str, int]]:
    """The rows below any title and header, and where the header puts each of the known columns."""
    for position, row in enumerate(rows):
        names = [re.sub(r"[\W_]+", " ", cell[:100].lower()).strip().removesuffix(" s") for cell in row.cells]
        columns = {
            column: names.index(found[0])
            for column, spellings in _COLUMNS.items()
            if (found := [name for name in spellings if name in names])
        }
        if "stage" in columns:
            return rows[position + 1 :], columns
    first = next((at for at, row in enumerate(rows) if not _is_title(row.cells[0])), 0)
    if first:
        log.warning("%s: the stages start at line %d; what stands above is taken as a title.", path, rows[first].line)
    return rows[first:], {}


def _is_title(cell: str) -> bool:
    """A short word is more likely a mistyped stage, and skipping it would shift the whole night."""
    return len(cell) > 5 and not cell.startswith("#") and not _is_stage(cell)


def _check_empty_lines(path: Path, rows: list[text.TextRow], duration: float) -> None:
    """An empty line may be layout, or an epoch that was not scored."""
    empty = [above.line + 1 for above, below in pairwise(rows) if below.line > above.line + 1]
    if not empty:
        return
    advice = "Write ? for an epoch that was not scored."
    if len(rows) < duration // EPOCH == rows[-1].line - rows[0].line + 1:
        raise LabelsError(f"{path}, line {empty[0]}: there is no stage, yet the recording has an epoch here. {advice}")
    log.warning("%s: lines without a stage, as line %d, are not counted as epochs. %s", path, empty[0], advice)


def _check_length(path: Path, listed: float, duration: float) -> None:
    lengths = f"{path} covers {listed / 60:,.1f} minutes at 30 s a stage, and its recording {duration / 60:,.1f}"
    if listed > 1.05 * duration + EPOCH:
        raise LabelsError(f"{lengths}. Check that they belong together, and that each line is 30 s.")
    if listed < 0.9 * duration - EPOCH:
        log.warning("%s. The stages are counted from the recording's start.", lengths)


def _merged(stages: list[Stage]) -> list[Stage]:
    merged = stages[:1]
    for stage in stages[1:]:
        if stage.label == merged[-1].label and abs(stage.start - merged[-1].end) < 1e-3:
            merged[-1] = merged[-1]._replace(end=stage.end)
        else:
            merged.append(stage)
    return merged


def _ends(onsets: list[float]) -> list[float]:
    """A stage lasts until the next one; the last, for one epoch."""
    return onsets[1:] + [onset + EPOCH for onset in onsets[-1:]]


def _is_stage(label: str) -> bool:
    try:
        sleep_state(label)
    except ValueError:
        return False
    return True
