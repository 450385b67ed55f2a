"""What a column's name says: its unit, and whether it is a time, a counter or a note."""

import re

from streamd.signals import is_housekeeping, type_from_name

# ruff: noqa: RUF001

# The word as the languages of phones spell it.
HERTZ = r"hertz\w*|herc\w*|hercios?|герц\w*|χερτζ|ヘルツ|赫兹|赫茲|헤르츠|เฮิรตซ์|हर्ट्ज़?|הרץ|هرتز|هيرتز"

_SECONDS_BY_UNIT = {
    unit: seconds
    for seconds, units in (
        (1.0, "s sec secs second seconds sek sekunden secondes segundos secondi с сек 秒 초"),
        (1e-3, "ms msec msecs milli millis millisec millisecond milliseconds мс ミリ秒 毫秒 밀리초"),
        (1e-6, "us usec micros microsec microsecond microseconds мкс マイクロ秒 微秒"),
        (1e-9, "ns nsec nanos nanosecond nanoseconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hour hours"),
    )
    for unit in units.split()
}
_TIME = re.compile(
    r"\b(time|times|timer|(time|date) ?stamps?|datetime|date|elapsed|unix\w*|utc|clock)\b"
    r"|\b(zeit\w*|temps|tiempo|tempo|tijd|tid|aika|czas|čas|idő|zaman|hora|heure|horodatage|время|χρόνος)\b"
    r"|時間|時刻|日時|时间|タイムスタンプ|시간"
    r"|^(t|ts|epoch)( \w+)?$"
)
_COUNTER = re.compile(
    r"\b(index|idx|counter|n?seq|sequence|packet|package)\b|^(row|id|n|no|nr|frame|unnamed 0)$"
    r"|^(sample|frame|row|beat) ?(no|nr|num|number|count|id)$"
)
_HEART_RATE = re.compile(
    r"herzfrequenz|fr[eé][cq]u[eê]n\w+ card\w+|hartslag|hjärtfrekvens|syke|tętno|tep|nabız"
    r"|чсс|心拍数?|脈拍数?|心率|심박수?"
)
_NOTE = re.compile(r"\b(comments?|notes?|remarks?)\b|^not used$")
_VOLTAGE = re.compile(r"[numµμ]v|(milli|micro)volts?|мк?в|[毫微]伏|(ミリ|マイクロ)ボルト", re.IGNORECASE)
_UNIT = re.compile(
    r"k?v(olts?)?|mmhg|cmh2o|[hk]?pa|°?c|deg(rees?)? ?c?|%|m?g|au|a\.u\.|nu|adu|adc|lsb|counts?|bpm|[km]?(ohms?|Ω)|k?hz"
    r"|[uµμ](s|siemens|t)|no.?units?|unitless|(1|m|l|deg|°|rad|beats|уд)?/\(?(s|sec|min|мин)(\^?2|²)?\)?"
    r"|[ymd/. -]*[hms:.]{5,}0*|",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.+?)\s*[\[(（]([^\[\]()]{1,16}|[^\[\]]{1,16}(?=\]))[\])）]")


def is_unit(text: str) -> bool:
    bare = text.strip("[]() -*")
    return len(bare) < 40 and (bool(_UNIT.fullmatch(bare)) or is_voltage(bare) or _words(bare) in _SECONDS_BY_UNIT)


def is_voltage(text: str) -> bool:
    """Whether it is a fraction of a volt. A lone V may be a lead."""
    return bool(_VOLTAGE.fullmatch(text.strip("[]() ")))


def split_unit(title: str) -> tuple[str, str | None]:
    """The name and unit in a title such as "ecg [uV]". Round brackets also hold other things, as in "EEG (C3)"."""
    if (match := _BRACKETED.fullmatch(title[:300])) and (
        is_unit(match[2]) or (title[-1] == "]" and not match[2].isdigit())
    ):
        return match[1], match[2].strip()
    return title, None


def type_of(title: str) -> str | None:
    """The type that a title implies. Nothing identifies a heart rate later, so its other names and its unit count."""
    name, unit = split_unit(title)
    named = type_from_name(name)
    in_beats = (unit or "").lower() in ("bpm", "beats/min", "уд/мин")
    if _HEART_RATE.fullmatch(_words(name)) or (in_beats and (named == "pulse" or _words(name) in ("hf", "fc", "puls"))):
        return "hr"
    return named


def is_pulse(name: str) -> bool:
    """Whether it is the everyday word, which may mean a waveform or a heart rate."""
    return bool(re.fullmatch("pulse?|pouls|pulso|пульс", _words(name)))


def is_time(name: str) -> bool:
    return bool(_TIME.search(_words(name))) or _words(name) in _SECONDS_BY_UNIT.keys() - {"s", "с", "h", "min"}


def is_counter(name: str) -> bool:
    return bool(_COUNTER.search(_words(name.replace("#", " no"))))


def is_note(name: str) -> bool:
    return bool(_NOTE.search(_words(name)))


def is_seldom_filled(title: str) -> bool:
    """Whether the name suits a last column that a whole file may leave off."""
    name, _ = split_unit(title)
    occasional = re.search("marker|event|element|comment|note|annotation|label|tag", name, re.IGNORECASE)
    return bool(occasional) or is_housekeeping(name) or type_from_name(name) in ("hr", "rr")


def is_familiar(title: str) -> bool:
    """Whether the title is that of a time, a counter or a known signal."""
    name, _ = split_unit(title)
    return is_time(name) or is_counter(name) or bool(type_of(title))


def seconds_per_unit(title: str) -> float | None:
    return next((_SECONDS_BY_UNIT[word] for word in reversed(_words(title).split()) if word in _SECONDS_BY_UNIT), None)


def _words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", re.sub("[µμ]", "u", name[:200]))
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
