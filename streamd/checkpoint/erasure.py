"""Takes a subject out of the snapshot and the logs of a daemon that is not running. Nothing is analysed."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from streamd.checkpoint.frames import frame, read_frames
from streamd.checkpoint.recovery import DAMAGE
from streamd.checkpoint.state_folder import AtomicFile, StateFolder
from streamd.shards.calls import Tick, decode, encode, subject_of
from streamd.state import State


def erase_checkpoint(folder: StateFolder, subject: str) -> bool:
    """Says whether they held anything of the subject. Every step keeps its number, so the others recover as before."""
    erasure = _Erasure(subject)
    if folder.snapshot.exists():
        erasure.rewrite(folder.snapshot, on_damage=folder.set_aside_snapshot)
    for path in folder.logs().values():
        erasure.rewrite(path)  # Recovery, too, reads a log only as far as any damage.
    return erasure.found


class _Erasure:
    """Rewrites files of frames without one subject, and notes whether there was any."""

    def __init__(self, subject: str) -> None:
        self._subject = subject
        self.found = False

    def rewrite(self, path: Path, on_damage: Callable[[Exception], None] | None = None) -> None:
        with closing(AtomicFile(path)) as new:
            try:
                for content in read_frames(path):
                    new.write(frame(self._without(content)))
            except OSError:
                raise
            except DAMAGE as error:
                if on_damage:
                    on_damage(error)
                    return
            new.commit()

    def _without(self, content: State) -> State:
        if "subjects" in content:
            self.found |= content["subjects"].pop(self._subject, None) is not None
        for key in {"pending", "received"} & content.keys():
            content[key] = self._calls(content[key])
        if "steps" in content:
            content["steps"] = [(number, self._calls(calls)) for number, calls in content["steps"]]
        return content

    def _calls(self, stored: list[int | bytes]) -> list[int | bytes]:
        """A serial whose chunk has gone is passed over in recovery."""
        kept: list[int | bytes] = []
        for item in stored:
            if isinstance(item, int):
                kept.append(item)
            elif isinstance(call := decode(item), Tick):
                kept.append(encode(replace(call, waiting=tuple(k for k in call.waiting if k[0] != self._subject))))
            elif subject_of(call) == self._subject:
                self.found = True
            else:
                kept.append(item)
        return kept
