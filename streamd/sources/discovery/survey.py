"""Looks on LSL and MQTT at once."""

import asyncio
import json
import logging
import math
from dataclasses import asdict

from streamd.errors import ArgumentError
from streamd.sources.discovery.finding import Discovery, as_configuration
from streamd.sources.discovery.outlets import find_outlets
from streamd.sources.discovery.traffic import find_topics
from streamd.sources.settings import LslSettings, MqttSettings
from streamd.transport.topics import check_filter

log = logging.getLogger(__name__)


async def survey(
    lsl: LslSettings | None, mqtt: MqttSettings | None, topic_filter: str, seconds: float, as_json: bool
) -> str:
    """The findings as JSON, or as a configuration with comments."""
    if not 0 < seconds < math.inf:
        raise ArgumentError(f"--seconds is {seconds:g}. Give a positive number.")
    check_filter(topic_filter)
    places = ["LSL"] * bool(lsl) + ([mqtt.address] if mqtt else [])
    log.info("Looking at %s for %g s", " and ".join(places), seconds)
    outlets, topics = await asyncio.gather(
        asyncio.to_thread(find_outlets, lsl, seconds) if lsl else _nothing(),
        find_topics(mqtt, topic_filter, seconds) if mqtt else _nothing(),
    )
    if as_json:
        return json.dumps({"lsl": list(map(asdict, outlets)), "mqtt": list(map(asdict, topics))})
    sections = [as_configuration("lsl", {}, "outlets", outlets)] if lsl else []
    sections += [as_configuration("mqtt", {"url": mqtt.address}, "routes", topics)] if mqtt else []
    return "\n".join(sections).rstrip()


async def _nothing() -> list[Discovery]:
    return []
