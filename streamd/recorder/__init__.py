"""Records incoming streams to rotating files under a disk cap."""

from streamd.recorder.recorder import Recorder
from streamd.recorder.settings import RecorderSettings

__all__ = ["Recorder", "RecorderSettings"]
