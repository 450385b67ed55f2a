"""Erases a subject: by asking the daemon if one runs, and otherwise directly. daemon/eraser.py is the daemon's side."""

import mmap
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from streamd.checkpoint.erasure import erase_checkpoint
from streamd.checkpoint.state_folder import SESSION, FolderInUseError, StateFolder
from streamd.config.config import Config
from streamd.errors import ArgumentError, ConfigError
from streamd.events import Event
from streamd.history.store import HistoryStore
from streamd.journal.database import is_damage, set_aside
from streamd.journal.journal import Journal
from streamd.maintenance import erase_notes
from streamd.maintenance.access import maintaining
from streamd.maintenance.erase_notes import EraseResult, OutputPlaces, Postponed, Request
from streamd.recorder.folder import erase_recordings, file_name_part
from streamd.sinks.retained_erasure import RetainedErasure
from streamd.sources.mqtt_session import erase_from_record
from streamd.system import run_loop
from streamd.transport.mqtt import BrokerError

_POLL_SECONDS = 0.1
_FIRST_RELEASE_SECONDS = 10.0
"""A daemon that has held the folder for this long without noting its outputs does not know of erasing."""
_SLOW_SECONDS = 5.0


def erase(
    subject: str, folder: Path, config: Config | None = None, on_slow: Callable[[], None] | None = None
) -> EraseResult:
    """`config` tells where the recordings and the broker are, in place of the daemon's own note."""
    if not subject or subject != subject.encode(errors="replace").decode():
        raise ArgumentError("That is not a subject's name. Give it as the dashboard shows it.")
    with maintaining(folder):
        try:
            for leftover in (*folder.glob(erase_notes.ANSWERS), *folder.glob("erase-*.partial")):
                leftover.unlink()
            interrupted = erase_notes.notes(folder, erase_notes.REQUESTS, Request)
            if not (request := next((path for path, note in interrupted if note.subject == subject), None)):
                Request(subject=subject).write(request := erase_notes.new_path(folder, erase_notes.REQUESTS))
            answer = _await_answer(request, config, on_slow)
        except OSError as error:
            raise ConfigError(f"Cannot erase in {folder}: {error}. Put that right and try again.") from None
    if answer.error:
        raise ConfigError(f"The erase is not complete: {answer.error}. Put that right and run it again.")
    return answer


def _await_answer(request: Path, config: Config | None, on_slow: Callable[[], None] | None) -> EraseResult:
    began, path = time.monotonic(), erase_notes.answer_path(request)
    while True:
        waited, asked = time.monotonic() - began, request.exists()
        try:
            if not path.exists():  # The lock is tried each time, since the daemon may stop meanwhile.
                with closing(StateFolder(request.parent)) as folder:
                    _serve_requests(folder, config)
                if not path.exists():
                    return EraseResult(error="the daemon ended before it could answer")
        except FolderInUseError:
            if waited > _FIRST_RELEASE_SECONDS and not (request.parent / erase_notes.OUTPUT_PLACES).exists():
                request.unlink()
                return EraseResult(error="the daemon that runs there is too old to erase, and must be stopped first")
            if not asked and not _appears(path):
                return EraseResult(error="the daemon could not write its answer, as its log will explain")
        if answer := EraseResult.read(path):
            path.unlink()
            return answer
        if on_slow and waited > _SLOW_SECONDS:
            on_slow()
            on_slow = None
        time.sleep(_POLL_SECONDS)


def _appears(path: Path) -> bool:
    deadline = time.monotonic() + 30
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(_POLL_SECONDS)
    return path.exists()


def _serve_requests(folder: StateFolder, config: Config | None) -> None:
    folder.remove_partial_files()
    places = OutputPlaces.of(config, folder.path) if config else OutputPlaces.stored(folder.path)
    for path, request in erase_notes.notes(folder.path, erase_notes.REQUESTS, Request):
        answer = EraseResult()
        try:
            retained = _erase_within(folder, request.subject, answer)
            _erase_beyond(folder.path, request.subject, places, retained, answer)
        except (OSError, sqlite3.Error, ConfigError) as error:
            answer.error = failure(error)
        erase_notes.settle(path, answer)


def _erase_within(folder: StateFolder, subject: str, answer: EraseResult) -> RetainedErasure:
    with closing(Journal(folder.journal)) as journal:
        answer.followed = erase_checkpoint(folder, subject)
        retained = erase_events(journal, subject, answer)
    if folder.history.exists():
        try:
            with closing(HistoryStore(folder.history)) as store:
                answer.history = store.erase(subject)
        except sqlite3.Error as error:
            if not is_damage(error):
                raise
            set_aside(folder.history)
    erase_leftovers(folder.path, subject, answer)
    return retained


def _erase_beyond(
    folder: Path, subject: str, places: OutputPlaces | None, retained: RetainedErasure, answer: EraseResult
) -> None:
    if places is None:
        if answer.found:
            answer.postponed = (
                "Any recordings and retained topics will go when the daemon next starts here, since the folder does "
                "not say where they are, or is another user's. To remove them now, run this again with --config."
            )
    else:
        answer.recordings = erase_from_folders(places.recordings, file_name_part(subject).__eq__)
        if places.broker:
            try:
                answer.retained = run_loop(retained.run(places.broker))
            except (BrokerError, ConfigError):
                answer.postponed = (
                    f"The broker at {places.broker.broker.address} could not be used. Retained topics and Home "
                    "Assistant entries will go when the daemon next connects. To remove them now, give --config."
                )
    if answer.postponed:
        postpone(folder, subject, recordings=places is None)
    elif places:
        drop_postponed(folder, subject)


def erase_events(journal: Journal, subject: str, answer: EraseResult) -> RetainedErasure:
    """Gives the erasure of what the broker may retain of those events."""
    retained = RetainedErasure(subject.__eq__, subject)

    def note(event: Event) -> None:
        answer.events += 1
        retained.note(event)

    journal.erase(subject, note)
    return retained


def erase_leftovers(folder: Path, subject: str, answer: EraseResult) -> None:
    """A damaged file cannot be taken apart, so it goes whole if the name is anywhere in it or in its side files."""
    erase_from_record(folder / SESSION, subject)
    spellings = {subject.encode(), msgspec.json.encode(subject)[1:-1]}
    for stem in {path.name.partition(".damaged")[0] for path in folder.glob("*.damaged*")}:
        parts = [path for path in folder.glob("*.damaged*") if path.name.startswith(f"{stem}.damaged")]
        if any(_holds(part, spellings) for part in parts):
            for part in parts:
                part.unlink()
            answer.set_aside.append(f"{stem}.damaged")


def erase_from_folders(folders: Iterable[str], is_theirs: Callable[[str], bool]) -> int:
    return sum(len(erase_recordings(Path(folder), is_theirs)) for folder in folders)


def postpone(folder: Path, subject: str, *, recordings: bool) -> None:
    broker = not recordings  # Otherwise it is not known whether there ever was one.
    recordings |= drop_postponed(folder, subject)
    Postponed.of(subject, recordings=recordings, broker=broker).write(
        erase_notes.new_path(folder, erase_notes.POSTPONED)
    )


def drop_postponed(folder: Path, subject: str) -> bool:
    """Says whether recordings were among what had been postponed."""
    recordings = False
    for path, note in erase_notes.notes(folder, erase_notes.POSTPONED, Postponed):
        if note.is_subject(subject):
            recordings |= note.recordings
            path.unlink()
    return recordings


def failure(error: Exception) -> str:
    """The cause without any file's name, which can hold the subject's."""
    if isinstance(error, OSError):
        return f"a file cannot be changed ({error.strerror}); erasing needs room for a copy of the journal"
    return str(error).rstrip(".")


def _holds(path: Path, spellings: Iterable[bytes]) -> bool:
    # An empty file cannot be mapped.
    with path.open("rb") as file, suppress(ValueError), mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return any(content.find(spelling) >= 0 for spelling in spellings)
    return False
