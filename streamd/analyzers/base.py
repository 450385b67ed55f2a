"""The interface between an analyser and the Monitor."""

from abc import ABC, abstractmethod
from typing import ClassVar

from streamd.events import Decision as Decision
from streamd.features.context import ChannelContext
from streamd.methods.kernels import Floats
from streamd.state import Stateful


class Analyzer(Stateful, ABC):
    """Samples in, decisions out, for one channel or for all of a stream.

    The Monitor cuts the signal at every multiple of `hop` seconds from the stream's start, whatever the
    chunking. For each piece it calls `push`. Then, once `window` seconds have passed since the start or the
    last gap, it calls `decide`; or, where the window's quality is bad, it calls `skip` and says `unknown`.
    """

    kind: ClassVar[str]
    types: ClassVar[tuple[str, ...] | None] = None
    """For an analyser with no model: the types of channel that it is for. None is every channel that has a rate."""
    hop: float
    window: float
    model_id: str | None = None
    minds_noise = False
    """Whether a signal that looks like white noise is too bad to judge."""
    minds_clipping = True
    """Whether a signal whose peaks are cut off is. One that is stuck always is."""
    reads_samples = True
    """If not, it reads only shared sources. `push` then gets the hop's last 10 s, and the rest need not be kept."""
    expires = True
    """If not, it speaks only on change, and a decision holds until the next."""

    @classmethod
    def for_channel(cls, context: ChannelContext) -> "Analyzer":
        """Builds one that has no model. Override it to read a shared source, or another analyser's decisions."""
        return cls(context.rate)  # type: ignore[call-arg]

    @abstractmethod
    def push(self, samples: Floats) -> None:
        """Take finite samples at the stream's rate: a missing one repeats the one before it.

        They are [instants] for a channel, [instants, channels] for a stream, or intervals in seconds for `rr`.
        The array is only lent: copy what you keep.
        """

    @abstractmethod
    def decide(self) -> list[Decision]:
        """Judge the signal up to the last sample. Most analysers give exactly one decision."""

    def skip(self) -> None:
        """Note that this hop goes unjudged."""

    @abstractmethod
    def interrupt(self) -> None:
        """A gap follows: empty the windows and filters, but keep long-term baselines."""
