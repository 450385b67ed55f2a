"""How a night's figures are put, in the terminal and on the page alike."""

from streamd.events import UNKNOWN, elapsed
from streamd.kinds import kind_of
from streamd.reports.night import Night, Occurrences, Series
from streamd.reports.readings import Readings
from streamd.reports.sleep import Sleep

NOTHING_DECIDED = "Nothing was decided. A signal type needs 10 s of signal; sleep and rhythm need 30 s."
NO_SLEEP = "Sleep was not judged. That needs 30 s of usable EEG, ECG, pulse, heart rate or respiration."
MEASUREMENT_COLUMNS = ("Channel", "Measurement", "Median (5% to 95%)", "Known")
_MOST_VALUES = 6


def duration(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    if minutes >= 60:
        hours, minute = divmod(round(seconds / 60), 60)
        return f"{hours} h {minute:02} min"
    return f"{minutes} min {second} s" if minutes and second else f"{second} s" if second else f"{minutes} min"


def percent(share: float) -> str:
    """Never rounded to all or to nothing: one minute of AF in a night is not 0%."""
    return "<1%" if 0 < share < 0.005 else ">99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def shares(series: Series) -> str:
    listed = series.shares()
    rest = f", and {len(listed) - _MOST_VALUES} more" if len(listed) > _MOST_VALUES else ""
    return ", ".join(f"{value} {percent(share)}" for value, share in listed[:_MOST_VALUES]) + rest


def topic(series: Series) -> str:
    name = series.model if series.model and kind_of(series.kind).per_model else series.kind
    return f"{name} (experimental)" if series.experimental else name


def number(value: float, digits: int = 2) -> str:
    """With no more digits than anyone reads, but all of those before the point."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def typical(readings: Readings) -> str:
    spread = readings.spread()
    # What hardly varies, as a temperature does, needs a digit more.
    digits = 3 if spread.high - spread.low < 1.5 and abs(spread.median) >= 10 else 2
    low, median, high = (number(value, digits) for value in spread)
    return f"{median} {readings.unit}".rstrip() + (f" ({low} to {high})" if low != high else "")


def measurements(night: Night) -> list[tuple[str, str, str, str]]:
    """Rows for MEASUREMENT_COLUMNS."""
    return [
        (
            night.label(one.stream, one.channel),
            kind_of(one.kind).title,
            typical(one) if one.numbers else f"{UNKNOWN}: {one.reasons.most_common(1)[0][0].replace('_', ' ')}",
            percent(one.share),
        )
        for one in night.readings()
    ]


def findings(night: Night) -> list[tuple[str, str, str]]:
    """For each channel, the shares of its states and the counts of what is counted."""
    rows = [(night.label(one.stream, one.channel), topic(one), shares(one)) for one in night.summed()]
    return rows + [(night.label(one.stream, one.channel), one.kind, _counts(one)) for one in night.occurrences()]


def _counts(occurrences: Occurrences) -> str:
    """A value that never came is listed too: no ventricular beats is a finding."""
    kind = kind_of(occurrences.kind)
    counts = dict.fromkeys(kind.wording, 0) | {value: len(times) for value, times in occurrences.times.items()}
    return ", ".join(f"{count:,} {kind.wording.get(value, (value,))[0].lower()}" for value, count in counts.items())


def episode_totals(night: Night) -> list[tuple[str, str]]:
    lengths: dict[str, list[float]] = {}
    for start, end, value in night.episodes():
        lengths.setdefault(value, []).append(end - start)
    return [
        (
            f"Episodes of {value}",
            f"1, of {duration(own[0])}"
            if len(own) == 1
            else f"{len(own):,}, {duration(sum(own))} in all, the longest {duration(max(own))}",
        )
        for value, own in lengths.items()
    ]


def notices(night: Night) -> list[tuple[str, str, str]]:
    return [(elapsed(at), night.label(e.stream, e.channel), e.detail["message"]) for at, e in night.notices]


def sleep_caution(night: Night) -> str | None:
    voters = [series for series in night.series("mode") if series.stream and series.footings]
    if all(series.experimental for series in voters):
        return "These figures rest on an experimental model alone."
    if all(night.identified(series.stream or "", series.channel or "") != "eeg" for series in voters):
        return "Without EEG these figures are rough: lying still awake is often taken for sleep."
    return None


def sleep_figures(sleep: Sleep) -> list[tuple[str, str]]:
    """Those of stages and of apnoea are left out where these were not judged."""
    figures = [
        ("Time asleep", duration(sleep.asleep)),
        ("Sleep onset", "none" if sleep.onset is None else duration(sleep.onset)),
        ("Wake after onset", "none" if sleep.wake_after_onset is None else duration(sleep.wake_after_onset)),
        ("Awakenings", str(sleep.awakenings)),
        ("Efficiency", percent(sleep.efficiency)),
        ("Not judged", duration(sleep.unjudged)),
    ]
    if stages := [(f"Time in {stage}", duration(seconds)) for stage, seconds in sleep.stages.items() if stage != "W"]:
        figures += [*stages, ("REM latency", "none" if sleep.rem_latency is None else duration(sleep.rem_latency))]
    if sleep.apnoea_minutes_per_hour is not None:
        name = "Apnoea (experimental)" if "apnoea" in sleep.experimental else "Apnoea"
        figures.append((name, f"{sleep.apnoea_minutes_per_hour:.1f} min an hour asleep"))
    return figures
