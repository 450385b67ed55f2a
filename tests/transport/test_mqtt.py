import asyncio
import itertools
import os
import shutil
import socket
import subprocess

import paho.mqtt.client as paho
import pytest
from support.brokers import Iotcore
from support.proxies import CONNACK, PINGREQ, Proxy, reason_string
from support.waiting import wait_until

from streamd.transport.broker import Broker
from streamd.transport.mqtt import LONGEST_DELAY, BrokerError, Session, back_off, run_connected, stay_connected
from streamd.transport.mqtt_errors import PublishRefusedError


def echo(broker, **session):
    """The version spoken, once a message has been to the broker and back."""

    async def main():
        heard = asyncio.Event()

        async def work(connection):
            await connection.subscribe(["echo"])
            await connection.publish("echo", b"hello")
            await heard.wait()
            return connection.version

        return await run_connected(broker, Session(on_message=lambda *_: heard.set(), **session), work)

    return asyncio.run(main())


@pytest.mark.parametrize(("asked", "spoken"), [("auto", "5"), ("5", "5"), (5, "5"), ("3.1.1", "3.1.1")])
def test_both_versions_are_spoken(mosquitto, asked, spoken):
    assert echo(Broker(url=mosquitto.url, version=asked)) == spoken


def test_a_broker_without_mqtt_5_just_works():
    with Iotcore() as old:
        assert echo(Broker(url=old.url)) == "3.1.1"
        with pytest.raises(BrokerError, match="version"):
            echo(Broker(url=old.url, version="5"))


def test_a_stopped_broker_is_named(broker):
    broker.stop()
    with pytest.raises(BrokerError, match=f"Cannot connect to {broker.url}.*running"):
        echo(Broker(url=broker.url))


def test_passwords_come_from_the_url_a_file_or_the_environment(start_mosquitto, tmp_path, monkeypatch):
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "me", "secret"], check=True)
    url = start_mosquitto("allow_anonymous false", f"password_file {tmp_path / 'users'}").url
    (tmp_path / "password").write_text("secret\n")
    monkeypatch.setenv("BROKER_PASSWORD", "secret")
    assert echo(Broker(url=url.replace("//", "//me:secret@")))
    assert echo(Broker(url=url, username="me", password_file=str(tmp_path / "password")))
    assert echo(Broker(url=url, username="me", password_env="BROKER_PASSWORD", version="3.1.1"))
    with pytest.raises(BrokerError, match="user name and password") as refusal:
        echo(Broker(url=url.replace("//", "//me:mistaken@")))
    assert "mistaken" not in str(refusal.value)


def certificate(folder, name, *options):
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *new_key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return {"cert_file": str(folder / f"{name}.pem"), "key_file": str(folder / f"{name}.key")}


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_with_a_private_ca_and_a_client_certificate(start_mosquitto, tmp_path):
    ca = certificate(tmp_path, "ca", "-addext", "keyUsage=keyCertSign")["cert_file"]
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key"]
    server = certificate(tmp_path, "server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    client = certificate(tmp_path, "client", *signed)
    lines = f"cafile {ca}", f"certfile {server['cert_file']}", f"keyfile {server['key_file']}"
    port = start_mosquitto(*lines, "require_certificate true").port
    url = f"mqtts://127.0.0.1:{port}"

    assert echo(Broker(url=url, ca_file=ca, **client)) == "5"
    for wrong, remedy in (
        (Broker(url=url, **client), "ca_file"),
        (Broker(url=f"mqtts://localhost:{port}", ca_file=ca, **client), "names the host"),
        (Broker(url=url, ca_file=ca), "client certificate"),
        (Broker(url=f"mqtt://127.0.0.1:{port}"), "mqtts://"),
    ):
        with pytest.raises(BrokerError, match=remedy):
            echo(wrong)


def test_the_will_is_published_when_we_are_cut_off(mosquitto):
    watcher = mosquitto.client("status")

    async def be_taken_over(_connection):
        await run_connected(Broker(url=mosquitto.url), Session(client_id="one"), lambda _: asyncio.sleep(0))
        await asyncio.Future()

    session = Session(client_id="one", will=("status", b"offline"))
    with pytest.raises(BrokerError, match="Lost"):
        asyncio.run(run_connected(Broker(url=mosquitto.url), session, be_taken_over))
    assert wait_until(watcher.payloads) == [b"offline"]


def test_work_can_still_publish_while_it_is_cancelled(mosquitto):
    watcher = mosquitto.client("status", protocol=paho.MQTTv5)

    async def main():
        started = asyncio.Event()

        async def work(connection):
            try:
                started.set()
                await asyncio.Future()
            finally:
                await connection.publish("status", b"goodbye", expiry=600)

        task = asyncio.create_task(stay_connected(Broker(url=mosquitto.url), Session(), work, "test"))
        await started.wait()
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(main())
    (message,) = wait_until(lambda: watcher.messages)
    assert message.payload == b"goodbye"
    assert 0 < message.properties.MessageExpiryInterval <= 600


def test_a_broker_that_dies_under_load_is_only_a_lost_connection(broker, caplog):
    async def work(connection):
        async def flood():
            while True:
                await connection.publish("load", b"x")

        floods = asyncio.gather(*(flood() for _ in range(50)))
        await connection.publish("load", b"x")
        broker.stop()
        await floods

    with pytest.raises(BrokerError):
        asyncio.run(run_connected(Broker(url=broker.url), Session(), work))
    assert not caplog.messages


def test_refused_connections_leak_no_socket(start_mosquitto):
    closed = Broker(url=start_mosquitto("allow_anonymous false").url)

    async def main():
        counts = []
        for _ in range(10):
            with pytest.raises(BrokerError):
                await run_connected(closed, Session(), lambda _: asyncio.sleep(0))
            counts.append(len(os.listdir("/dev/fd")))  # noqa: PTH208
        return counts

    counts = asyncio.run(main())
    assert counts[-1] <= counts[0]


def test_delays_grow_to_a_ceiling_and_differ_between_clients():
    one, other = (list(itertools.islice(back_off(), 12)) for _ in range(2))
    assert one[:4] == sorted(one[:4])
    assert all(LONGEST_DELAY / 2 <= delay <= LONGEST_DELAY for delay in one[6:])
    assert one != other


def test_small_packets_are_not_held_back(broker):
    async def option(connection):
        return connection._client._paho.socket().getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)

    assert asyncio.run(run_connected(Broker(url=broker.url), Session(), option))


@pytest.mark.parametrize(("code", "words"), [(0x88, "Server unavailable"), (0x8A, "Banned"), (0x97, "Quota exceeded")])
def test_a_refused_connection_gives_the_brokers_reason_and_does_not_blame_the_password(mosquitto, code, words):
    def refuse(link, *_):
        link.answer(CONNACK << 4, bytes((0, code)) + reason_string(b"ask\nJo"))
        return True

    with Proxy(mosquitto, refuse) as proxy, pytest.raises(BrokerError) as refusal:
        echo(Broker(url=proxy.url))
    assert f"{words} ('ask\\nJo')" in str(refusal.value) and "password" not in str(refusal.value)


def test_a_message_of_exactly_the_brokers_packet_limit_is_sent_and_a_longer_one_refused(start_mosquitto):
    async def work(connection):
        with pytest.raises(PublishRefusedError, match="201 bytes"):
            await connection.publish("a", bytes(187), expiry=5)
        await connection.publish("a", bytes(186), expiry=5)

    with Proxy(start_mosquitto("max_packet_size 200"), lambda _, kind, body: sizes.append(len(body) + 3)) as proxy:
        sizes = []
        asyncio.run(run_connected(Broker(url=proxy.url), Session(), work))
    assert max(sizes) == 200


def test_the_brokers_keep_alive_replaces_ours(mosquitto, monkeypatch):
    monkeypatch.setattr("streamd.transport.mqtt_opening._KEEPALIVE", 3600)
    kinds = []

    def impose_one_second(link, kind, _body):
        if kind == CONNACK:
            link.answer(CONNACK << 4, b"\x00\x00\x03\x13\x00\x01")
        return kind == CONNACK

    async def idle(_connection):
        await asyncio.to_thread(wait_until, lambda: PINGREQ in kinds)

    with Proxy(mosquitto, lambda _, kind, __: kinds.append(kind), impose_one_second) as proxy:
        asyncio.run(run_connected(Broker(url=proxy.url), Session(), idle))
    assert kinds[1] == PINGREQ
