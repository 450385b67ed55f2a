"""Real MQTT brokers on loopback, and an independent client. A pytest plugin."""

import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack

import paho.mqtt.client as paho
import pytest
from support.waiting import PATIENCE, wait_until

MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class LocalBroker:
    """Can be stopped and started again on the same port, and then has forgotten everything."""

    def __init__(self):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._clients = []

    def client(self, *filters, **options):
        """A connected Client, subscribed to the filters, that is closed with the broker."""
        self._clients.append(Client(self.port, *filters, **options))
        return self._clients[-1]

    def restart(self):
        self.stop()
        self.start()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for client in self._clients:
            client.close()
        self.stop()


class Mosquitto(LocalBroker):
    def __init__(self, folder, *lines):
        """`lines` are added to its configuration, after the listener."""
        super().__init__()
        self._configuration = folder / f"mosquitto-{self.port}.conf"
        defaults = ["allow_anonymous true", "set_tcp_nodelay true", "max_queued_messages 100000"]
        given = {line.split()[0] for line in lines}
        kept = [line for line in defaults if line.split()[0] not in given]
        everything = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", *kept, *lines]
        self._configuration.write_text("\n".join(everything) + "\n")

    def start(self):
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._configuration], stderr=subprocess.DEVNULL)
        wait_until(self._listening)

    def stop(self):
        self._process.kill()
        self._process.wait()

    def reload(self):
        """Has it read its ACL again."""
        self._process.send_signal(signal.SIGHUP)

    def _listening(self):
        assert self._process.poll() is None, f"mosquitto refuses {self._configuration}"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Iotcore(LocalBroker):
    """Speaks MQTT 3.1.1 only."""

    def start(self):
        import iotcore

        self._broker = iotcore.Broker(port=self.port, listen="127.0.0.1", max_payload_size=200_000_000)
        self._broker.start(timeout=PATIENCE)

    def stop(self):
        self._broker.stop()


class Client:
    """A paho client on its own thread, which subscribes again whenever it reconnects."""

    def __init__(self, port, *filters, protocol=paho.MQTTv311, prepare=None):
        self.messages = []
        self._filters = filters
        self._ready = threading.Event()
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, f"test-{os.urandom(6).hex()}", protocol=protocol)
        self.paho.on_connect = self._on_connect
        self.paho.on_subscribe = lambda *_: self._ready.set()
        self.paho.on_disconnect = lambda *_: self._ready.clear()
        self.paho.on_message = lambda _client, _data, message: self.messages.append(message)
        self.paho.reconnect_delay_set(0.05, 0.2)
        if prepare:
            prepare(self.paho)
        self.paho.connect("127.0.0.1", port)
        self.paho.loop_start()
        self.wait_ready()

    def wait_ready(self):
        assert self._ready.wait(PATIENCE), "the test client could not connect"

    def publish(self, topic, payload, *, qos=1, retain=False, wait=True):
        """Send bytes or text as they are, and anything else as JSON."""
        encoded = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        sent = self.paho.publish(topic, encoded, qos, retain)
        if wait:
            sent.wait_for_publish(PATIENCE)
        return sent

    def payloads(self, topic_filter="#"):
        return [message.payload for message in self.messages[:] if paho.topic_matches_sub(topic_filter, message.topic)]

    def json(self, topic_filter="#"):
        return [json.loads(payload) for payload in self.payloads(topic_filter) if payload]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()

    def _on_connect(self, client, *_):
        if self._filters:
            client.subscribe([(topic_filter, 1) for topic_filter in self._filters])
        else:
            self._ready.set()


@pytest.fixture
def broker(tmp_path):
    """mosquitto where it is installed, or else iotcore."""
    with Mosquitto(tmp_path) if MOSQUITTO else Iotcore() as running:
        yield running


@pytest.fixture
def start_mosquitto(tmp_path):
    """Starts mosquitto with further lines of configuration. Skips the test where it is not installed."""
    if not MOSQUITTO:
        pytest.skip("mosquitto is not installed")
    with ExitStack() as stack:
        yield lambda *lines: stack.enter_context(Mosquitto(tmp_path, *lines))


@pytest.fixture
def mosquitto(start_mosquitto):
    return start_mosquitto()
