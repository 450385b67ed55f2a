"""Connects to an MQTT broker, on the best terms that it accepts."""

import asyncio
import logging
import math
import secrets
import socket
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.packettypes import PacketTypes

from streamd.transport import mqtt_errors as errors
from streamd.transport.broker import Broker
from streamd.transport.mqtt_client import PlainClient, new_client
from streamd.transport.mqtt_connection import LARGEST_INTEGER, BrokerLimits, packet_properties
from streamd.transport.mqtt_errors import BrokerError, Reason
from streamd.transport.publish_packets import Receive, Received

log = logging.getLogger(__name__)

# paho reports each failed socket call, and aiomqtt each long queue. We say once what matters.
_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)

Deliver = Callable[[str, bytes, bool], None]

# In seconds, chosen by eye.
_KEEPALIVE, _CONNECT_TIMEOUT = 20, 10.0
_SESSION_EXPIRY = 24 * 3600
# Room for the longest topic, and as much again for properties.
_HEADER_BYTES = 1 << 17
_SILENT = Reason(None, f"no answer in {_CONNECT_TIMEOUT:g} s")
# A broker that does not speak the version may hang up or stay silent, say so, or answer in its own.
_MAY_BE_THE_VERSION = (None, errors.UNSUPPORTED_VERSION, errors.PROTOCOL_ERROR)


def new_client_id() -> str:
    return f"streamd-{secrets.token_hex(6)}"


@dataclass(frozen=True, kw_only=True)
class Session:
    """Who we are to the broker, and what is to be done with its messages."""

    client_id: str = field(default_factory=new_client_id)
    persistent: bool = False
    """The broker keeps our subscriptions, and queues their QoS 1 messages, while we are away."""
    will: tuple[str, bytes] | None = None
    """A topic and payload that the broker publishes, retained, if we vanish without saying goodbye."""
    on_message: Deliver | None = None
    """Called on the event loop with the topic, the payload and whether it is an old, retained one."""
    on_messages: Receive | None = None
    """In place of that: called with all the messages of one read."""
    is_copy: Callable[[str, tuple[int, ...]], bool] | None = None
    """Tells by its topic and subscription identifiers whether a message also comes through another subscription."""
    max_payload: int | None = None
    paced: bool = False
    """Read a busy connection in batches, which saves CPU and delays a message by up to `pacing.LONGEST_PAUSE`."""


class _Terms(NamedTuple):
    """What we ask for in CONNECT. The limits shape the last will."""

    version: str
    limits: BrokerLimits


async def connect(broker: Broker, session: Session) -> tuple[PlainClient, _Terms]:
    """Ask for the best terms, and for less for as long as that may be what the broker refuses."""
    terms = _Terms("5" if broker.version == "auto" else str(broker.version), BrokerLimits())
    while isinstance(opened := await _open(broker, session, terms), Reason):
        version, limits = terms
        if opened.code == errors.RETAIN_NOT_SUPPORTED and limits.retain:
            terms = _Terms(version, replace(limits, retain=False))
        elif opened.code == errors.QOS_NOT_SUPPORTED and limits.qos:
            terms = _Terms(version, replace(limits, qos=0))
        elif opened.code in _MAY_BE_THE_VERSION and (version, broker.version) == ("5", "auto"):
            terms = _Terms("3.1.1", limits)
        elif opened == errors.HUNG_UP and version == "3.1.1" and (found := await _find_limits(broker, session)):
            return found
        else:
            raise BrokerError(f"Cannot connect to {broker.address}: {_explain(opened, session)}")
    return opened, terms


async def _find_limits(broker: Broker, session: Session) -> tuple[PlainClient, _Terms] | None:
    """On MQTT 3.1.1, a broker that lacks QoS 1 or retained messages just hangs up on a last will that needs them."""
    if not session.will:
        return None
    plainest = _Terms("3.1.1", BrokerLimits(qos=0, retain=False))
    if isinstance(opened := await _open(broker, session, plainest), Reason):
        return None
    await opened.close()
    # From the top again, since the broker may only have been starting up.
    for limits in (BrokerLimits(), BrokerLimits(retain=False), BrokerLimits(qos=0), plainest.limits):
        if not isinstance(opened := await _open(broker, session, terms := _Terms("3.1.1", limits)), Reason):
            return opened, terms
    return None


async def _open(broker: Broker, session: Session, terms: _Terms) -> PlainClient | Reason:
    def receive(messages: list[Received]) -> None:
        if is_copy := session.is_copy:
            messages = [message for message in messages if not (message[3] and is_copy(message[0], message[3]))]
        if session.on_messages:
            session.on_messages(messages)
        elif session.on_message:
            for topic, payload, retained, _ in messages:
                try:
                    session.on_message(topic, payload, retained)
                except Exception:  # It must cost none of the others.
                    log.exception("An MQTT message could not be handled")

    client = new_client(_library_client(broker, session, terms), receive, session.paced)
    opening = asyncio.create_task(client.open())
    endings: list[asyncio.Future[Any]] = [opening, client.lost]
    accepted = False
    try:
        await asyncio.wait(endings, timeout=_CONNECT_TIMEOUT, return_when=asyncio.FIRST_COMPLETED)
        if opening.done():
            opening.result()
        if accepted := bool(client.connack) or (opening.done() and not client.lost.done()):
            return client
        return client.lost.result() if client.lost.done() else _SILENT
    except OSError as error:
        remedy = "Check that a broker is running there."
        if "SSL" in str(error):
            remedy = errors.CHECK_TLS
        raise BrokerError(f"Cannot connect to {broker.address}: {str(error).rstrip('.')}. {remedy}") from None
    finally:
        opening.cancel()
        if not accepted:
            await client.close()


def _explain(refusal: Reason, session: Session) -> str:
    if refusal.code in _MAY_BE_THE_VERSION:
        return f"{refusal.text}. {errors.CHECK_PROTOCOL}"
    if refusal.code == errors.NOT_AUTHORIZED:  # Also mosquitto's word for a wrong password.
        will = f" The user must also be allowed to write to {session.will[0]!r}." if session.will else ""
        return f"{refusal.text}. {errors.CHECK_PASSWORD}{will}"
    return str(refusal)


def _library_client(broker: Broker, session: Session, terms: _Terms) -> aiomqtt.Client:
    options: dict[str, Any]
    if terms.version == "5":
        properties = packet_properties(
            PacketTypes.CONNECT,
            # The most that there can be, so that a burst waits in our buffer, and not for our acknowledgements.
            ReceiveMaximum=65_535,
            SessionExpiryInterval=_SESSION_EXPIRY if session.persistent else None,
            MaximumPacketSize=session.max_payload and min(session.max_payload + _HEADER_BYTES, LARGEST_INTEGER),
        )
        options = {"clean_start": not session.persistent, "properties": properties}
    else:
        options = {"clean_session": not session.persistent}
    username, password = broker.credentials()
    return aiomqtt.Client(
        broker.host,
        broker.port,
        protocol=aiomqtt.ProtocolVersion.V5 if terms.version == "5" else aiomqtt.ProtocolVersion.V311,
        username=username,
        password=password,
        tls_context=broker.tls_context(),
        identifier=session.client_id,
        will=aiomqtt.Will(*session.will, terms.limits.qos, terms.limits.retain) if session.will else None,
        keepalive=_KEEPALIVE,
        timeout=math.inf,
        max_inflight_messages=0,  # Connection keeps the count.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=_library_log,
        **options,
    )
