"""MQTT topic names and filters."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, zip_longest
from urllib.parse import quote, unquote

from streamd.errors import ArgumentError

INPUT_PREFIX = "streamd/in/"
OUTPUT_PREFIX = "streamd/out/"
STATUS_PREFIX = "streamd/status/"
SHARED_PREFIXES = ("$share/", "$queue/")
"""How a shared subscription starts: in MQTT 5.0 (section 4.8.2), and in EMQX."""

# Brokers disconnect a client that sends control characters or Unicode non-characters (MQTT 5, section 1.5.4).
_NON_CHARACTERS = "".join(chr(plane << 16 | last) for plane in range(17) for last in (0xFFFE, 0xFFFF))
_RESERVED = re.compile(f"[/+#%\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}]")


@lru_cache(maxsize=4096)
def encode_level(name: str) -> str:
    """A name as one level of a topic."""
    return _RESERVED.sub(lambda found: quote(found[0], safe="", errors="surrogatepass"), name)


def decode_level(level: str) -> str:
    try:
        return unquote(level, errors="strict")
    except UnicodeDecodeError:
        return level


def is_our_output(topic: str) -> bool:
    return topic.startswith((OUTPUT_PREFIX, STATUS_PREFIX))


def check_filter(topic_filter: str) -> None:
    levels = topic_filter.split("/")
    misplaced = any(_RESERVED.search(level.replace("%", "")) for level in levels if level not in ("+", "#"))
    if not topic_filter or misplaced or "#" in levels[:-1]:
        raise ArgumentError(
            f"{topic_filter!r} is not a topic filter. A + stands for one whole level, and a last # for all the rest."
        )


def matches(topic_filter: str, topic: str) -> bool:
    """`topic` may be a filter too, which then matches nothing that `topic_filter` does not."""
    return _cover(topic_filter, topic) == topic_filter


def without_contained(filters: Iterable[str]) -> list[str]:
    """The filters, less those that add no topic to another."""
    distinct = list(dict.fromkeys(filters))
    return [one for one in distinct if not any(other != one and matches(other, one) for other in distinct)]


def overlap(filters: Iterable[str]) -> bool:
    """Whether some topic matches two of the filters. A broker may then send a copy for each."""
    return any(_cover(first, second) for first, second in combinations(filters, 2))


def without_overlap(filters: Iterable[str]) -> list[str]:
    """Filters that cover the given ones and share no topic. They may match more than was asked for."""
    distinct = list(dict.fromkeys(filters))
    for first, second in combinations(distinct, 2):
        if cover := _cover(first, second):
            return without_overlap([cover, *(other for other in distinct if other not in (first, second))])
    return distinct


def native_part(topic_filter: str) -> str:
    """A filter under streamd/in/, narrowed to the topics that name a subject and a device."""
    levels = topic_filter.split("/")
    if levels[-1] != "#" or len(levels) > 5:
        return topic_filter
    return "/".join([*levels[:-1], "+", "+"][:4])


def _cover(first: str, second: str) -> str | None:
    """The narrowest filter that covers both, or None if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):  # No wildcard matches a leading $ (section 4.7.2).
        return None
    levels: list[str] = []
    for one, other in zip_longest(first.split("/"), second.split("/")):
        if "#" in (one, other):
            return "/".join([*levels, "#"])
        if None in (one, other) or (one != other and "+" not in (one, other)):
            return None
        levels.append(one if one == other else "+")
    return "/".join(levels)
