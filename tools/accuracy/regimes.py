from functools import partial
from itertools import combinations

import numpy as np
from measurements import Bench, markdown_table
from sklearn.metrics import balanced_accuracy_score, normalized_mutual_info_score

from accuracy.nonlinearity import PROCESSES
from streamd.analyzers.regime import RegimeAnalyzer
from streamd.events import UNKNOWN
from streamd.monitor.pipeline import EPOCH
from streamd.monitor.solo import run_alone
from streamd.offline.sleep_states import read_states
from streamd.recordings.reading import open_recording
from streamd.recordings.recording import Track
from streamd.signals import Stream

BONN_RATE, ECG_RATE = 173.61, 250
NIGHTS = ("slp60", "SC4001")
_SERIES_IN_A_STRETCH, _ECG_STRETCH = 10, 180 * ECG_RATE


def section(bench: Bench) -> str:
    spliced = bench.measured(["regimes", "spliced"], partial(_spliced, bench))
    steady = bench.measured(["regimes", "steady"], partial(_steady, bench))
    nights = [bench.measured(["regimes", night], partial(_night, bench, night)) for night in NIGHTS]
    changes = ["signals", "splices", "found within 60 s", "median delay", "earlier number on return", "other changes"]
    agreement = ["night", "regimes", "changes an hour", "NMI", "by chance", "balanced accuracy", "by chance"]
    return f"""
## Regimes

The settings were chosen on Bonn B, C and D, CPSC 2021, sleep EEG and simulations, and none of the recordings below.
Two sources alternate as A, B, A, B, in stretches of 3 to 4 minutes. A window is 30 s.

{markdown_table(changes, spliced)}

Without splices:

{markdown_table(["signal", "hours", "changes", "an hour"], steady)}

Only the simulations are stationary by construction. Bonn's series are joined end to end, though they come from
different people and electrodes, and the MIT-BIH recordings hold real changes of rhythm and noise. Expect several
changes an hour on such signals, and on respiration that is sampled fast.

On the respiration nights, each epoch's regime is compared with its scored state. For balanced accuracy a regime stands
for the state that it is commonest in, which flatters it; "by chance" is the mean for the hypnogram shifted in time.

{markdown_table(agreement, nights)}
"""


def _signals(bench: Bench, pattern: str, column: int = 0) -> list:
    found = (open_recording(path).tracks[0].read()[:, column] for path in sorted(bench.data.glob(pattern)))
    return [x - np.nanmean(x) for x in found]


def _track(x, rate: float) -> Track:
    return Track.of(Stream("trial", "device", rate), x)


def _changes(track: Track) -> list[tuple[float, str]]:
    """The first regime, and then each change."""
    found = []
    for offset, decision in run_alone(track.chunks(600), RegimeAnalyzer(track.stream.rate)):
        if decision.value != UNKNOWN and (not found or decision.value != found[-1][1]):
            found.append((offset, decision.value))
    return found


def _regime_at(changes, offset: float) -> str:
    return next((value for at, value in reversed(changes) if at <= offset), UNKNOWN)


def _spliced(bench: Bench) -> list:
    rng = np.random.default_rng(2024)
    bonn = [np.array(_signals(bench, f"bonn/{letter}*.hea")) for letter in "AE"]
    healthy, seizures = (np.vstack((one, rng.permutation(one))).reshape(10, -1) for one in bonn)
    people = _signals(bench, "identity/*.hea")
    resting = _signals(bench, "recordings/f1o*.hea", 1)
    eeg_stretch = _SERIES_IN_A_STRETCH * bonn[0].shape[1]
    return [
        ["Bonn A and E", *_splice_scores(zip(healthy, seizures, strict=True), eeg_stretch, BONN_RATE)],
        ["two people's ECG, MIT-BIH", *_splice_scores(zip(people[::2], people[1::2], strict=True))],
        ["two people's ECG, Fantasia", *_splice_scores(combinations(resting, 2))],
    ]


def _splice_scores(pairs, stretch: int = _ECG_STRETCH, rate: float = ECG_RATE) -> list:
    seconds, allowed = stretch / rate, 2 * RegimeAnalyzer(rate).window
    delays, returned, count, total = [], [], 0, 0
    for pair in pairs:
        x = np.concatenate([source[turn * stretch :][:stretch] for turn in (0, 1) for source in pair])
        changes = _changes(_track(x, rate))
        for splice in seconds * np.arange(1, 4):
            delays += [at - splice for at, _ in changes if 0 < at - splice <= allowed][:1]
        held = [_regime_at(changes, seconds * end) for end in range(1, 5)]
        returned += [held[turn] == held[turn - 2] != held[turn - 1] for turn in (2, 3)]
        count, total = count + 3, total + len(changes) - 1
    found = f"{len(delays) / count:.0%}"
    return [count, found, f"{np.median(delays):.0f} s", f"{np.mean(returned):.0%}", total - len(delays)]


def _steady(bench: Bench) -> list:
    rng = np.random.default_rng(2024)
    simulated = [_track(make(3600 * rate, rng), rate) for make in PROCESSES.values() for rate in (4, 100)]
    sets = {
        "the five simulated processes above, at 4 and 100 Hz": simulated,
        "resting ECG, Fantasia": [_track(x, ECG_RATE) for x in _signals(bench, "recordings/f1o*.hea", 1)],
        "resting respiration, Fantasia": [_track(x, ECG_RATE) for x in _signals(bench, "recordings/f1o*.hea")],
        **{f"Bonn {one}": [_track(np.hstack(_signals(bench, f"bonn/{one}*.hea")), BONN_RATE)] for one in "AE"},
        "ECG with arrhythmias, MIT-BIH": [_track(x, ECG_RATE) for x in _signals(bench, "identity/*.hea")],
    }
    rows = []
    for name, tracks in sets.items():
        hours, changes = sum(one.duration for one in tracks) / 3600, sum(len(_changes(one)[1:]) for one in tracks)
        rows.append([name, f"{hours:.1f}", changes, f"{changes / hours:.1f}"])
    return rows


def _night(bench: Bench, night: str) -> list:
    recording = open_recording(bench.data / "sleep-resp" / f"{night}.hea")
    changes = _changes(recording.tracks[0])
    epochs = [
        (_regime_at(changes, end), stretch.state == "wake")
        for stretch in read_states(bench.data / "sleep-resp/labels.csv", recording)
        for end in np.arange(stretch.start + EPOCH, stretch.end + 1, EPOCH)
    ]
    regimes = np.unique([regime for regime, _ in epochs], return_inverse=True)[1]
    awake = np.array([state for _, state in epochs])
    shifts = np.linspace(0.1 * len(awake), 0.9 * len(awake), 50).astype(int)
    nmi, balanced = _agreement(regimes, awake)
    chance = np.mean([_agreement(regimes, np.roll(awake, shift)) for shift in shifts], axis=0)
    counts = len({value for _, value in changes}), f"{len(changes[1:]) / recording.tracks[0].duration * 3600:.1f}"
    return [night, *counts, f"{nmi:.2f}", f"{chance[0]:.2f}", f"{balanced:.0%}", f"{chance[1]:.0%}"]


def _agreement(regimes, awake) -> tuple[float, float]:
    wakeful = np.bincount(regimes, awake) / awake.sum() > np.bincount(regimes, ~awake) / (~awake).sum()
    return normalized_mutual_info_score(awake, regimes), balanced_accuracy_score(awake, wakeful[regimes])
