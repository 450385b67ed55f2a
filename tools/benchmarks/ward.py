"""Many ECG gateways and one subscriber, in one thread. A decision is timed from sending its last sample.

paho only connects. Sending through it would cost half as much as the daemon does, on the same machine.
"""

import json
import math
import socket
import time

import msgpack
import numpy as np
import paho.mqtt.client as paho

from benchmarks.measuring import RATE, ecg
from streamd.transport.publish_packets import Message, PublishParser, publish_packet

PERIOD = 0.5
SIZE = round(PERIOD * RATE)

_UNTIMED = ("status", "notice")
_PAUSE = 0.004


class Ward:
    def __init__(self, port, streams, spread):
        """The streams start at random within `spread` seconds."""
        rng = np.random.default_rng(0)
        self._blocks = [block.tobytes() for block in (200 * ecg(300)).astype("<i2").reshape(-1, SIZE)]
        self._first_block = rng.integers(len(self._blocks), size=streams).tolist()
        self._first_round = (rng.integers(max(1, spread / PERIOD), size=streams)).tolist()
        self._sent_at = [[] for _ in range(streams)]
        self._turn = 0
        self._heard = []
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.connect("127.0.0.1", port, keepalive=3600)
        self._socket, subscribed = self._client.socket(), []
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.on_subscribe = lambda *_: subscribed.append(True)
        self._client.subscribe("streamd/out/#", qos=1)
        while not subscribed:
            self._client.loop()
        self._parser = PublishParser(self._hear, lambda _: None, False)
        self._unread, self._unsent = b"", bytearray()
        self._began = time.perf_counter()

    @property
    def samples(self):
        return SIZE * sum(map(len, self._sent_at))

    def run(self, seconds, sending=True):
        """The streams take turns, evenly spaced within each half second."""
        streams, end = len(self._sent_at), time.perf_counter() + seconds
        while (now := time.perf_counter()) < end:
            while sending and self._began + self._turn * PERIOD / streams <= now:
                number, stream = divmod(self._turn, streams)
                self._turn += 1
                if number >= self._first_round[stream]:
                    self._send(stream)
            while self._exchange():
                pass
            time.sleep(_PAUSE)

    def delays(self):
        """A row for each decision: its stream, when its last sample was sent, and the seconds until it was heard."""
        found, typed_at = [], {}
        for heard_at, payload in self._heard:
            event = json.loads(payload)
            if event["kind"] not in _UNTIMED and event["detail"].get("reason") not in ("offline", "stopped"):
                stream = int(event["subject"])
                # What is decided from the past, once the type is known, waits for the type and not for us.
                last = max(typed_at.get(stream, 0), math.ceil(event["offset"] / PERIOD - 1e-6) - 1)
                if event["kind"] == "signal_type":
                    typed_at[stream] = last
                sent_at = self._sent_at[stream][last]
                found.append((stream, sent_at, heard_at - sent_at))
        return np.array(found)

    def order_of_starting(self):
        return np.argsort([times[0] for times in self._sent_at])

    def close(self):
        self._socket.close()

    def _exchange(self):
        """Writes what waits, and reads what has come. Says whether anything had."""
        try:
            if self._unsent:
                del self._unsent[: self._socket.send(self._unsent)]
            if not (block := self._socket.recv(1 << 17)):
                raise ConnectionError("the broker has gone")
        except BlockingIOError:
            return False
        block = self._unread + block
        position, acknowledgements = self._parser.parse(block, 0)
        self._unsent += b"".join(acknowledgements)
        self._unread = block[position:]
        return True

    def _hear(self, messages):
        now = time.perf_counter()
        self._heard += [(now, payload) for _, payload, *_ in messages]

    def _send(self, stream):
        times = self._sent_at[stream]
        block = self._blocks[(self._first_block[stream] + len(times)) % len(self._blocks)]
        payload = msgpack.packb({"rate": RATE, "index": SIZE * len(times), "dtype": "<i2", "samples": block})
        times.append(time.perf_counter())
        message = Message(f"streamd/in/{stream}/chest", payload, qos=1, retain=False, expiry=None)
        self._unsent += publish_packet(message, 1 + self._turn % 65_535, has_properties=False)
