"""The labelled rows that the bundled type model learns from."""

from collections.abc import Iterator
from dataclasses import replace

from measurements import Bench

from streamd.training.data.labels import LabelRow, read_labels

LABELS = "signal-types/labels.csv"
# These are scored, and so never fitted. The CPSC 2021 channels of signal-types may be of rhythm-holter's people.
KEPT_OUT = ("ucddb018", "ucddb022", "cpsc2021", "p100", "p108", "p208")
NOISE_FITTED = 200
"""The seconds of each noise record that are fitted. The trials take what follows."""


def training_rows(bench: Bench) -> list[LabelRow]:
    rows = read_labels(bench.data / LABELS)
    for more in (_sleep_eeg, _headset_eeg, _hand_held_ecg, _holter_ecg, _bedside, _sleep_breathing, _noise):
        rows += more(bench)
    return [row for row in rows if not row.path.stem.startswith(KEPT_OUT)]


def _sleep_eeg(bench: Bench) -> Iterator[LabelRow]:
    """signal-types holds nobody asleep. This takes the middle of each night's three longest stretches of each stage."""
    stretches: dict[tuple[str, str], list[LabelRow]] = {}
    for row in read_labels(bench.data / "sleep-eeg/labels.csv"):
        stretches.setdefault((row.path.stem, row.label), []).append(row)
    for (night, stage), rows in stretches.items():
        for row in sorted(rows, key=lambda row: row.start - row.end)[:3]:
            middle, reach = (row.start + row.end) // 2, 10 if stage == "W" and night.startswith("ucddb") else 15
            group = "ucddb" if night.startswith("ucddb") else "sleep_edf"
            yield replace(row, start=middle - reach, end=middle + reach, label="eeg", group=group)


def _hand_held_ecg(bench: Bench) -> list[LabelRow]:
    """For arrhythmia and movement, of which signal-types has little."""
    rows = [row for row in read_labels(bench.data / "rhythm/labels.csv") if row.label != "noisy"]
    return [replace(row, end=20.0, label="ecg", group="alivecor") for row in rows[::30]]


def _holter_ecg(bench: Bench) -> list[LabelRow]:
    """For ventricular and paced beats, which can dwarf the normal ones, and for fast rhythms."""
    people = {row.path: row for row in read_labels(bench.data / "identity/labels.csv")}
    rows = [replace(row, start=300.0, end=360.0, label="ecg", group="mit_bih") for row in people.values()]
    more = sorted(bench.data.glob("beats/*.hea"))
    return rows + [replace(rows[0], path=path, channel=None, start=600.0, end=610.0) for path in more]


def _sleep_breathing(bench: Bench) -> list[LabelRow]:
    """The only breathing that was recorded at 1 or 2 Hz."""
    rows = [row for row in read_labels(bench.data / "sleep-resp/labels.csv") if row.end - row.start >= 120]
    return [replace(row, end=row.start + 90, label="resp", group=row.path.stem) for row in rows[::2]]


def _headset_eeg(bench: Bench) -> list[LabelRow]:
    """Raw, with blinks and settling electrodes."""
    rows = [row for row in read_labels(bench.data / "wake-eeg/labels.csv") if row.path.stem.startswith("bissau")]
    return [
        replace(row, start=n % 4 * 40.0, end=n % 4 * 40.0 + 50, label="eeg", group="emotiv")
        for n, row in enumerate(rows)
    ]


def _bedside(bench: Bench) -> list[LabelRow]:
    """Breathing and pulses of more patients."""
    rows = [row for row in read_labels(bench.data / "vitals/labels.csv") if row.label != "ecg"]
    return [replace(row, start=300.0, end=330.0 if row.label == "resp" else 310.0, group="icu_monitor") for row in rows]


def _noise(bench: Bench) -> list[LabelRow]:
    """What electrodes give with no heart under them. Real noise is scarce, so the rows overlap."""
    row = replace(read_labels(bench.data / LABELS)[0], channel=None, group="nstdb")
    return [
        replace(row, path=bench.data / f"recordings/noise_{name}.hea", label=label, start=start, end=start + 20)
        for name, label, step in (("em", "other", 5), ("bw", "other", 20), ("ma", "emg", 10))
        for start in map(float, range(0, NOISE_FITTED - 19, step))
    ]
