"""One MQTT connection, as aiomqtt and paho-mqtt give it. Only their public names are used here."""

import asyncio
import logging
import socket
import threading
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import aiomqtt
import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from streamd.transport.mqtt_errors import HUNG_UP, Answered, Reason
from streamd.transport.mqtt_internals import fast_path, paho_client
from streamd.transport.pacing import Pace, PacedReader
from streamd.transport.publish_packets import Message, Receive, Received

log = logging.getLogger(__name__)

_GOODBYE_SECONDS = 2.0
_KEEPALIVE_CHECK_SECONDS = 1.0


class PlainClient:
    """aiomqtt alone. It cannot tell a broker's limits, nor a refused message from an accepted one."""

    def __init__(self, library: aiomqtt.Client, receive: Receive) -> None:
        self.library = library
        self.lost: asyncio.Future[Reason] = asyncio.Future()
        self.connack: Properties | None = None
        self.session_present = True
        self._receive: Receive | None = receive
        self._listening: asyncio.Task[None] | None = None
        self._sending: set[asyncio.Task[None]] = set()

    async def open(self) -> None:
        """Returns once the broker has accepted us, unless `lost` is done. Raises OSError if it cannot be reached."""
        try:
            await self.library.__aenter__()
        except aiomqtt.MqttCodeError as error:
            self._lose(Reason.given(error.rc) if isinstance(error.rc, ReasonCode) else HUNG_UP)
        except aiomqtt.MqttError as error:
            raise OSError(str(error)) from None
        else:
            self._opened()

    def publish(self, message: Message, answered: Answered) -> None:
        """What `answered` is told means nothing once `lost` is done."""

        async def send() -> None:
            try:
                await self.library.publish(*message[:4], _expiring(message.expiry))
            except aiomqtt.MqttError:
                self._lose(HUNG_UP)
            answered(None)

        self._sending.add(task := asyncio.create_task(send()))
        task.add_done_callback(self._sending.discard)

    async def close(self) -> None:
        # What arrives from now on is never acknowledged, so a persistent session will get it again.
        self._receive = None
        with suppress(aiomqtt.MqttError, TimeoutError):
            async with asyncio.timeout(_GOODBYE_SECONDS):
                await self._say_goodbye()

    def _opened(self) -> None:
        self._listening = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        with suppress(aiomqtt.MqttError):
            async for message in self.library.messages:
                self._hand_over([(message.topic.value, message.payload, message.retain, _ids(message.properties))])
        self._lose(HUNG_UP)

    async def _say_goodbye(self) -> None:
        if self._listening:
            self._listening.cancel()
            await self.library.__aexit__(None, None, None)

    def _hand_over(self, messages: list[Received]) -> None:
        if self._receive:
            try:
                self._receive(messages)
            except Exception:
                # Raising would drop the connection, and the broker would send the same messages again.
                log.exception("MQTT messages could not be handled")

    def _lose(self, reason: Reason) -> None:
        if not self.lost.done():
            self.lost.set_result(reason)


class CallbackClient(PlainClient):
    """aiomqtt connects and subscribes. The rest goes through the callbacks of the paho client inside it.

    Messages skip aiomqtt's queue, which is unbounded, doubles their cost, and would hold some already acknowledged.
    """

    def __init__(self, library: aiomqtt.Client, inner: paho.Client, receive: Receive, pace: Pace | None) -> None:
        super().__init__(library, receive)
        self._loop, self._thread = asyncio.get_running_loop(), threading.get_ident()
        self._paho, self._pace = inner, pace
        self._unanswered: dict[int, Answered] = {}
        self._closed = False
        self._fast = fast_path(inner, self._hand_over)
        inner.on_connect = partial(self._on_connect, inner.on_connect)
        inner.on_disconnect, inner.on_publish = self._on_disconnect, self._on_publish
        inner.on_message, inner.on_socket_close = self._on_message, self._on_socket_close
        # These two are also called by the thread that connects.
        inner.on_socket_open = lambda _, __, sock: self._from_any_thread(self._start_reading, sock)
        inner.on_socket_register_write = lambda _, __, sock: self._from_any_thread(self._start_writing, sock)

    def publish(self, message: Message, answered: Answered) -> None:
        if self._fast and message.qos:
            self._fast.publish(message, answered)
        else:
            self._unanswered[self._paho.publish(*message[:4], _expiring(message.expiry)).mid] = answered

    async def close(self) -> None:
        try:
            await super().close()
        finally:
            self._closed = True
            self._lose(HUNG_UP)
            self._close_socket()

    def _opened(self) -> None:
        pass

    async def _say_goodbye(self) -> None:
        if self.connack and not self.lost.done():
            self._paho.disconnect()
            await asyncio.shield(self.lost)

    def _on_connect(self, library_callback: Any, *arguments: Any) -> None:
        *_, flags, code, properties = arguments
        if code.is_failure:
            self._lose(Reason.given(code, properties))
        else:
            self.connack, self.session_present = properties, flags.session_present
            library_callback(*arguments)

    def _on_disconnect(self, _: Any, __: Any, flags: paho.DisconnectFlags, code: Any, properties: Any) -> None:
        unexplained = not flags.is_disconnect_packet_from_server and code == "Unspecified error"
        self._lose(HUNG_UP if unexplained else Reason.given(code, properties))

    def _on_publish(self, _: Any, __: Any, number: int, code: Any, properties: Any) -> None:
        if answered := self._unanswered.pop(number, None):
            answered(Reason.given(code, properties) if code.is_failure else None)

    def _on_message(self, _: Any, __: Any, message: paho.MQTTMessage) -> None:
        try:
            topic = message.topic
        except UnicodeDecodeError:
            log.warning("The broker passed on a message whose topic is not UTF-8. It was ignored.")
        else:
            self._hand_over([(topic, bytes(message.payload), message.retain, _ids(message.properties))])

    def _on_socket_close(self, _: Any, __: Any, sock: Any) -> None:
        self._loop.remove_reader(sock.fileno())

    def _from_any_thread(self, watch: Any, sock: Any) -> None:
        def watch_if_open() -> None:
            if self._closed:  # We gave up while the thread was still opening the socket.
                self._close_socket()
            elif self._is_open(sock):  # A closed descriptor may have been given to someone else by now.
                watch(sock)

        # Waking the loop through its socket costs three system calls.
        on_loop = threading.get_ident() == self._thread
        (self._loop.call_soon if on_loop else self._loop.call_soon_threadsafe)(watch_if_open)

    def _is_open(self, sock: Any) -> bool:
        return not self._closed and not self.lost.done() and self._paho.socket() is sock

    def _start_reading(self, sock: Any) -> None:
        with suppress(OSError):
            # Or a packet may wait 40 ms for TCP to acknowledge the one before.
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        PacedReader(sock.fileno(), partial(self._read, sock), partial(self._is_open, sock), self._pace)
        self._keep_alive(sock)

    def _start_writing(self, sock: Any) -> None:
        write = self._fast.write if self._fast else self._paho.loop_write
        if self._paho.want_write():
            write()  # The socket nearly always has room.
        if self._paho.want_write() and self._is_open(sock):
            self._loop.add_writer(sock.fileno(), write)

    def _keep_alive(self, sock: Any) -> None:
        if self._is_open(sock):
            self._paho.loop_misc()
            self._loop.call_later(_KEEPALIVE_CHECK_SECONDS, self._keep_alive, sock)

    def _read(self, sock: Any) -> tuple[int, bool]:
        try:
            if self._fast:
                return self._fast.read(sock)
            self._paho.loop_read()
            return 0, hasattr(sock, "pending") and bool(sock.pending())
        except Exception as error:  # paho raises all sorts at a malformed packet.
            self._lose(Reason(None, f"it sent a packet that cannot be read ({error!r:.200})"))
            return 0, False

    def _close_socket(self) -> None:
        """paho closes its socket only after a goodbye or a failure."""
        self._paho.on_socket_close = self._paho.on_socket_unregister_write = None
        if (sock := self._paho.socket()) and sock.fileno() >= 0:
            self._loop.remove_reader(sock.fileno())
            self._loop.remove_writer(sock.fileno())
            sock.close()


def new_client(library: aiomqtt.Client, receive: Receive, paced: bool) -> PlainClient:
    if inner := paho_client(library):
        return CallbackClient(library, inner, receive, Pace() if paced else None)
    return PlainClient(library, receive)


@lru_cache(maxsize=256)
def _expiring(seconds: int | None) -> Properties | None:
    if seconds is None:
        return None
    properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
    properties.MessageExpiryInterval = seconds
    return properties


def _ids(properties: Properties | None) -> tuple[int, ...]:
    return tuple(getattr(properties, "SubscriptionIdentifier", ()))
