"""Trials of signal typing in a Monitor: noisy starts, moved sensors, named channels and noise."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measurements import Bench
from models.type_rows import NOISE_FITTED
from scipy.signal import resample_poly

from streamd import Chunk, Event, Monitor, Settings, Stream
from streamd.events import UNKNOWN
from streamd.kinds import KINDS
from streamd.models.file import save_model
from streamd.models.model import Model
from streamd.recordings.reading import open_recording

NOISES = {"em": "electrode motion", "bw": "baseline wander", "ma": "muscle"}
NOISY_SECONDS = (20, 45)
NOISE_RATES = (1, 4, 10, 50, 128, 250, 500)
NOISE_REPEATS = 3

_RATE = 250
_SOURCES = {
    "ecg": ("recordings/f1o0?.hea", "ECG"),
    "resp": ("recordings/f1o0?.hea", "RESP"),
    "eeg": ("wake-eeg/bissau*[048].edf", "EEG O1"),
}
_ESSENTIAL = ("status", "notice", "quality", "signal_type")


class Trials:
    """Each method gives figures that JSON can hold."""

    def __init__(self, bench: Bench, model: Model) -> None:
        self._data = bench.data
        self._folder = TemporaryDirectory()
        self._model = Path(self._folder.name) / "type.model"
        save_model(model, self._model)

    def all(self) -> dict:
        trials = (self.noisy_starts, self.moved_sensors, self.headsets, self.coloured_noise)
        return {trial.__name__: trial() for trial in trials}

    def noisy_starts(self) -> dict[str, dict[str, list[float]]]:
        """By noise: how much later than a declared ECG an unnamed one has a rhythm, and when others have their type."""
        found: dict[str, dict[str, list[float]]] = {}
        for name in NOISES:
            (noise,) = self._signals(f"recordings/noise_{name}.hea", None, NOISE_FITTED, 100)
            results = found[name] = {label: [] for label in _SOURCES}
            for label, source in _SOURCES.items():
                for number, clean in enumerate(self._signals(*source, 60, 120)):
                    for seconds in NOISY_SECONDS:
                        piece = noise[number * 10 * _RATE :][: seconds * _RATE]
                        height = np.quantile(np.abs(clean), 0.999)
                        samples = clean + np.pad(
                            20 * height * piece / np.abs(piece).max(), (0, len(clean) - len(piece))
                        )
                        if label == "ecg":
                            times = [_first(self._events(samples, given, "class"), "class") for given in (None, label)]
                            results[label].append(times[0] - times[1])
                        else:
                            results[label].append(_held_from(self._events(samples), label) - seconds)
        return found

    def moved_sensors(self) -> list[float]:
        """Seconds until the new type, for each pair of types, with the move at each phase of the checks."""
        signals = {label: list(self._signals(*source, 0, 240)) for label, source in _SOURCES.items()}
        delays = []
        for old, new in ((old, new) for old in signals for new in signals if old != new):
            for number, (before, after) in enumerate(zip(signals[old], signals[new], strict=False)):
                moved = 180 + 12 * number
                samples = np.concatenate((before[: moved * _RATE] / before.std(), after[: 180 * _RATE] / after.std()))
                delays.append(_held_from(self._events(samples), new) - moved)
        return delays

    def headsets(self) -> dict[str, int]:
        """How many raw EEG channels are contradicted under their true name, and under a false one."""
        counts: Counter[str] = Counter()
        for path in sorted(self._data.glob("wake-eeg/bissau*.edf")):
            for track in open_recording(path).tracks:
                for samples in track.read(0, 300).T:
                    events = self._events(samples, "eeg", rate=track.stream.rate)
                    wrongly = self._events(samples[: round(120 * track.stream.rate)], "ecg", rate=track.stream.rate)
                    counts.update(
                        channels=1,
                        false_mismatch=any(e.value == "type_mismatch" for e in events),
                        true_mismatch=any(e.value == "type_mismatch" for e in wrongly),
                    )
        return dict(counts)

    def coloured_noise(self) -> dict[str, list[int]]:
        """Of five-minute streams, the rates of those that ever get a type that has analysers."""
        random, found = np.random.default_rng(0), {}
        for name, exponent in (("white noise", 0), ("pink noise", 1), ("a random walk", 2)):
            found[name] = []
            for rate in NOISE_RATES * NOISE_REPEATS:
                white = random.normal(size=300 * rate)
                pink = np.fft.irfft(np.fft.rfft(white) / np.sqrt(1 + np.arange(len(white) // 2 + 1)))
                events = self._events((white, pink, np.cumsum(white))[exponent], rate=rate)
                if any(event.value in ("ecg", "eeg", "pulse", "resp") for event in events):
                    found[name].append(rate)
        return found

    def _events(self, samples, declared: str | None = None, *kinds: str, rate: float = _RATE) -> list[Event]:
        others = [kind for kind in KINDS if kind not in (*_ESSENTIAL, *kinds)]
        monitor = Monitor(Settings(models=[str(self._model)], disable=others))
        return monitor.push(Chunk(Stream("trial", "sensor", rate, types=[declared] if declared else None), samples))

    def _signals(self, files: str, channel: str | None, start: float, seconds: float) -> Iterator[np.ndarray]:
        for path in sorted(self._data.glob(files))[:5]:
            (track,) = open_recording(path, channels=[channel] if channel else ()).tracks
            samples = track.read(start, start + seconds)[:, 0]
            yield resample_poly(np.nan_to_num(samples - np.nanmedian(samples)), _RATE, round(track.stream.rate))


def _first(events: list[Event], kind: str) -> float:
    """The offset of the first answer that a clean signal could have."""
    return min((e.offset for e in events if e.kind == kind and e.value not in (UNKNOWN, "noisy")), default=np.inf)


def _held_from(events: list[Event], label: str) -> float:
    """The offset from which the type is `label` to the end, bad quality aside."""
    since = np.inf
    for event in events:
        if event.kind == "signal_type" and "reason" not in event.detail:
            since = min(since, event.offset) if event.value == label else np.inf
    return since
