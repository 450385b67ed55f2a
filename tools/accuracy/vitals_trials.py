"""Heart rate, HRV and breathing rate through the live scheduler, against references and under disturbances."""

import csv
import gzip
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from streamd import Stream
from streamd.analyzers.vitals import BreathingRateAnalyzer, HeartRateAnalyzer, HrvAnalyzer
from streamd.features.heart import hrv
from streamd.features.heart.beat_source import beats_of
from streamd.monitor.solo import run_alone
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Track

RATE = 125
FANTASIA = tuple(f"f1o0{number}" for number in range(1, 6))
NOISE = ("noise_bw", "noise_em", "noise_ma")
_CHANNELS = {"ecg": "ECG II", "pulse": "PLETH", "resp": "RESP"}
# Of each record, for the trials with disturbances.
_SECONDS = 160


class Record(NamedTuple):
    signals: dict[str, np.ndarray]
    monitor: np.ndarray
    """Rows of seconds and the monitor's heart rate."""
    breaths: list[np.ndarray]
    """The seconds that each annotator marked."""
    left_out: bool
    """Whether the patient is of the half on which no threshold was chosen."""

    def heart_rates(self, ends: np.ndarray) -> np.ndarray:
        times, rates = self.monitor.T
        return np.array([_mean(rates[(times > end - 10) & (times <= end)]) for end in ends])

    def breathing_rates(self, ends: np.ndarray) -> np.ndarray:
        return np.mean([_event_rates(marks, ends, 30) for marks in self.breaths], axis=0)


@cache
def bidmc(data: Path) -> list[Record]:
    folder, monitor, breaths = data / "vitals", defaultdict(list), defaultdict(list)
    for row in _rows(folder / "numerics.csv.gz"):
        if float(row["heart_rate"] or 0) > 0:
            monitor[row["path"]].append((float(row["time"]), float(row["heart_rate"])))
    for row in _rows(folder / "breaths.csv.gz"):
        breaths[row["path"], row["annotator"]].append(float(row["time"]))
    patients = {row["path"]: row["group"] for row in _rows(folder / "labels.csv")}
    left_out = sorted(set(patients.values()))[1::2]
    return [
        Record(
            {signal_type: read(folder / path, channel)[0] for signal_type, channel in _CHANNELS.items()},
            np.array(monitor[path]),
            [np.array(breaths[path, annotator]) for annotator in "12"],
            patient in left_out,
        )
        for path, patient in sorted(patients.items())
    ]


def read(path: Path, channel: str | None = None) -> tuple[np.ndarray, float]:
    (track,) = open_recording(path, channels=[channel] if channel else []).tracks
    return track.read()[:, 0], track.stream.rate


def live(analyzer, signal_type: str, x: np.ndarray, rate: float | None = RATE) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of the decisions, and their numbers: NaN for `unknown`."""
    chunks = Track.of(Stream("trial", "vitals", rate, types=[signal_type]), x).chunks(600)
    found = [(end, d.detail.get("number", np.nan)) for end, d in run_alone(chunks, analyzer.for_channel)]
    ends, numbers = np.reshape(found, (-1, 2)).T
    return ends, numbers


def shares(pairs, tolerance: float) -> dict[str, float]:
    """Of the windows that have a reference, from pairs of readings and references."""
    found, true = (np.concatenate(column) for column in zip(*pairs, strict=True))
    errors = np.abs(found - true)[np.isfinite(true)]
    flags = {"right": errors <= tolerance, "wrong": errors > tolerance, "unknown": np.isnan(errors)}
    return {"count": len(errors)} | {name: float(flag.mean()) for name, flag in flags.items()}


def at_rest(records: list[Record], kind: str, signal_type: str) -> dict[str, float]:
    is_heart, pairs = kind == "heart_rate", []
    for record in records:
        analyzer = HeartRateAnalyzer if is_heart else BreathingRateAnalyzer
        ends, found = live(analyzer, signal_type, record.signals[signal_type])
        pairs.append((found, record.heart_rates(ends) if is_heart else record.breathing_rates(ends)))
    return shares(pairs, 3 if is_heart else 2)


def neurokit_at_rest(records: list[Record], signal_type: str) -> dict[str, float]:
    """The rate of the beats or breaths that NeuroKit2 finds in the whole record, over the same windows."""
    import neurokit2 as nk

    pairs = []
    for record in records:
        x = record.signals[signal_type]
        if signal_type == "resp":
            ends, peaks = np.arange(30, 481, 30), nk.rsp_peaks(nk.rsp_clean(x, RATE), RATE)[1]["RSP_Peaks"]
            pairs.append((_event_rates(np.array(peaks) / RATE, ends, 30), record.breathing_rates(ends)))
            continue
        if signal_type == "ecg":
            peaks = nk.ecg_peaks(nk.ecg_clean(x, RATE), RATE, correct_artifacts=True)[1]["ECG_R_Peaks"]
        else:
            peaks = nk.ppg_peaks(nk.ppg_clean(x, RATE), RATE)[1]["PPG_Peaks"]
        # The median interval, which suits its pulse beats far better than the mean does.
        ends = np.arange(10, 481, 10)
        pairs.append((_event_rates(peaks / RATE, ends, 10, np.median), record.heart_rates(ends)))
    return shares(pairs, 2 if signal_type == "resp" else 3)


def disturbed(data: Path, signal_type: str, disturbance: str, size: float) -> dict[str, float]:
    """Heart rates of the patients left out, within 10 a minute. `size` is in standard deviations of the signal."""
    noise, rate = read(data / "recordings/noise_em.hea")
    noise = resample_poly(noise - noise.mean(), RATE, round(rate))
    time, pairs = np.arange(_SECONDS * RATE) / RATE, []
    for seed, record in enumerate(record for record in bidmc(data) if record.left_out):
        random = np.random.default_rng(seed)
        x, speed = record.signals[signal_type][: len(time)], 1.0
        motion = np.roll(noise, random.integers(len(noise)))[: len(time)] / noise.std()
        if disturbance == "steps":
            motion = motion + 2 * np.sqrt(2) * np.sin(2 * np.pi * random.uniform(2.3, 3.0) * time)
        elif disturbance == "running":
            speed = min(2.9, random.uniform(130, 175) / np.median(record.monitor[:, 1]))
            x = np.interp(speed * time * RATE, np.arange(480 * RATE), record.signals[signal_type][: 480 * RATE])
            x = sosfilt(butter(2, [0.4, random.uniform(4, 7)], "band", fs=RATE, output="sos"), x - x[0])
            motion = 0.15 * motion + _arm_swing(time, random)
        ends, found = live(HeartRateAnalyzer, signal_type, x + size * x.std() * motion / motion.std())
        pairs.append((found, speed * record.heart_rates(speed * (ends - 5) + 5)))
    return shares(pairs, 10)


def _arm_swing(time: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Four harmonics of a stride, of any shape, which wander in pace and size."""

    def wander(share: float, seconds: float) -> np.ndarray:
        knots = np.arange(0, time[-1] + seconds, seconds)
        return np.interp(time, knots, random.normal(1, share, len(knots)))

    phase = 2 * np.pi * random.uniform(1.25, 1.5) * wander(0.015, 2).cumsum() / RATE
    heights = enumerate(random.uniform(0, (1, 1, 0.3, 0.15)), start=1)
    swing = sum(height * wander(0.15, 1.5) * np.sin(k * phase + random.uniform(0, 2 * np.pi)) for k, height in heights)
    return swing / swing.std()


def numbers_given(analyzer, signal_type: str, signals) -> list[int]:
    """How many decisions are numbers, and how many there are."""
    found = np.concatenate([live(analyzer, signal_type, x, rate)[1] for x, rate in signals])
    return [int(np.isfinite(found).sum()), len(found)]


def fantasia(data: Path, channel: str) -> list[tuple[np.ndarray, float]]:
    return [read(data / f"recordings/{name}.hea", channel) for name in FANTASIA]


def breathing_against_belt(data: Path) -> dict[str, float]:
    signals = zip(fantasia(data, "ECG"), fantasia(data, "RESP"), strict=True)
    analyzer = BreathingRateAnalyzer
    return shares([(live(analyzer, "ecg", *ecg)[1], live(analyzer, "resp", *belt)[1]) for ecg, belt in signals], 2)


def hrv_against_neurokit(data: Path) -> dict[str, list[float]]:
    """For each figure, ours over NeuroKit2's, on the normal intervals of each five minutes of Fantasia."""
    import neurokit2 as nk

    ratios = defaultdict(list)
    for x, rate in fantasia(data, "ECG"):
        for window in np.nan_to_num(x[: round(1200 * rate)], nan=np.nanmean(x)).reshape(4, -1):
            beats = beats_of(window, "ecg", rate)
            normal = hrv.normal_intervals(beats)
            given = {"RRI": 1000 * beats.intervals[normal], "RRI_Time": beats.times[normal]}
            theirs = nk.hrv_time(given).join(nk.hrv_frequency(given, normalize=False)).iloc[0].rename(str.lower)
            for name, ours in hrv.variability(beats, normal)._asdict().items():
                ratios[name].append(1.0 if ours == theirs[f"hrv_{name}"] else ours / theirs[f"hrv_{name}"])
    return ratios


def hrv_by_rhythm(data: Path) -> dict[str, list[int]]:
    """From intervals alone, with no rhythm model: each record's first half hour that is all AF, or all normal."""
    spans = defaultdict(list)
    for path, label, intervals in _half_hours(data / "rhythm-rr"):
        spans[f"{path.split('_')[0]} {label}"].append((intervals, None))
    return {name: numbers_given(HrvAnalyzer, "rr", signals) for name, signals in spans.items()}


def _half_hours(folder: Path) -> Iterator[tuple[str, str, np.ndarray]]:
    starts = {}
    for row in _rows(folder / "labels.csv"):
        if row["label"] != "other" and float(row["end"]) - float(row["start"]) >= 1800:
            starts.setdefault((row["path"], row["label"]), float(row["start"]))
    for (path, label), start in starts.items():
        intervals = np.loadtxt(folder / path, skiprows=1) / 1000
        yield path, label, intervals[slice(*intervals.cumsum().searchsorted((start, start + 1800)))]


def _event_rates(times: np.ndarray, ends: np.ndarray, seconds: float, average=np.mean) -> np.ndarray:
    windows = (np.diff(times[(times > end - seconds) & (times <= end)]) for end in ends)
    return np.array([60 / average(intervals) if len(intervals) else np.nan for intervals in windows])


def _mean(values: np.ndarray) -> float:
    return values.mean() if len(values) else np.nan


def _rows(path: Path) -> list[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as file:
        return list(csv.DictReader(file))
