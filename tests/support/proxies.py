"""A proxy on loopback that makes a real broker behave as stricter ones, or a bad network, do."""

import socket
import threading
from contextlib import suppress

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ = 1, 2, 3, 4, 8, 9, 12


def variable_integer(number):
    return bytes([number]) if number < 128 else bytes([number % 128 | 128]) + variable_integer(number // 128)


def packet(first_byte, body):
    return bytes([first_byte]) + variable_integer(len(body)) + body


def reason_string(text):
    """The properties of a packet that has this and no other."""
    return variable_integer(len(text) + 3) + b"\x1f" + len(text).to_bytes(2) + text


def packet_id(publish_body):
    start = 2 + int.from_bytes(publish_body[:2])
    return publish_body[start : start + 2]


class Link:
    """One client's connection through the proxy."""

    def __init__(self, client, broker):
        self.client, self.broker = client, broker
        self.half_open = False
        """If set, the broker is not told when the client goes."""
        self.ended = False
        """Whether the broker's side has closed."""

    def answer(self, first_byte, body):
        self.client.sendall(packet(first_byte, body))

    def cut(self):
        for sock in (self.client, self.broker):
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)


class Proxy:
    """`up` and `down` see (link, kind, body) of each packet to and from the broker, and drop it by returning True."""

    def __init__(self, broker, up=None, down=None):
        self.links = []
        self._port, self._up, self._down = broker.port, up, down
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        for link in self.links:
            link.cut()
            link.client.close()
            link.broker.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self.links.append(link := Link(self._server.accept()[0], socket.socket()))
                link.broker.connect(("127.0.0.1", self._port))
                for way in ((link.client, link.broker, self._up), (link.broker, link.client, self._down)):
                    way[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=(link, *way), daemon=True).start()

    @staticmethod
    def _pass_on(link, source, target, intercept):
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while True:
                first_byte, length = stream.read(1)[0], 0
                for shift in range(0, 28, 7):
                    length |= ((byte := stream.read(1)[0]) & 127) << shift
                    if byte < 128:
                        break
                body = stream.read(length)
                if not (intercept and intercept(link, first_byte >> 4, body)):
                    target.sendall(packet(first_byte, body))
        link.ended |= source is link.broker
        if not link.half_open:
            link.cut()
