import asyncio
import shutil
import ssl
import subprocess

import pytest

from streamd.errors import ArgumentError, ConfigError
from streamd.sources.settings import MqttSettings
from streamd.transport.broker import Broker
from streamd.transport.mqtt import BrokerError, Session, run_connected


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("mqtt://a", "mqtt://a:1883"),
        ("mqtts://a/", "mqtts://a:8883"),
        ("a:7", "mqtt://a:7"),
        ("[::1]", "mqtt://[::1]:1883"),
    ],
)
def test_ports_have_defaults(url, address):
    assert Broker(url=url).address == address


@pytest.mark.parametrize("kind", [Broker, MqttSettings])
def test_a_password_in_the_url_is_used_and_never_shown(kind):
    broker = kind(url="mqtt://me:sec%2Fret@host")
    assert broker.credentials() == ("me", "sec/ret")
    assert "sec" not in f"{broker} {broker!r} {broker.address}"


@pytest.mark.parametrize(
    "url", ["http://me:secret@a", "mqtt://me:secret@", "mqtt://me:1/secret@a", "mqtt://me:secret#@a", "mqtt://a..b"]
)
def test_a_malformed_url_is_refused_without_being_quoted(url):
    with pytest.raises(ArgumentError, match="mqtt://HOST") as refusal:
        Broker(url=url)
    assert "secret" not in str(refusal.value)


def test_a_password_file_loses_its_line_end_only(tmp_path):
    (tmp_path / "password").write_bytes(b" two words\r\n")
    assert Broker(username="me", password_file=str(tmp_path / "password")).credentials() == ("me", " two words")


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"username": "me", "password_file": "absent"}, "password_file"),
        ({"username": "me", "password_env": "STREAMD_TEST_UNSET"}, "password_env"),
        ({"url": "mqtts://a", "ca_file": "absent"}, "ca_file"),
        ({"url": "mqtts://a", "cert_file": __file__}, "cert_file"),
    ],
)
def test_check_names_what_cannot_be_read(given, cause):
    with pytest.raises(ConfigError, match=cause):
        Broker(**given).check()


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"ca_file": "ca.pem"}, "mqtts://"),
        ({"password_env": "X"}, "username"),
        ({"url": "mqtt://me:a@b", "password_env": "X"}, "twice"),
        ({"url": "mqtts://a", "key_file": "key.pem"}, "cert_file"),
    ],
)
def test_contradictory_settings_are_refused(given, remedy):
    with pytest.raises(ArgumentError, match=remedy):
        Broker(**given)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_a_ca_without_extensions_is_trusted_even_where_python_is_strict(start_mosquitto, tmp_path, monkeypatch):
    def strict_context(default=ssl.create_default_context, **options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT  # The default from Python 3.13 on.
        return context

    def connect(host, ca):
        broker = Broker(url=f"mqtts://{host}:{port}", ca_file=str(tmp_path / ca))
        asyncio.run(run_connected(broker, Session(), lambda _: asyncio.sleep(0)))

    monkeypatch.setattr(ssl, "create_default_context", strict_context)
    key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
    for command in (
        f"req -x509 -extensions v3_ca {key} -keyout ca.key -out ca.crt -subj /CN=ca",
        f"req -x509 -extensions v3_ca {key} -keyout other.key -out other.crt -subj /CN=ca",
        f"req {key} -keyout server.key -out server.csr -subj /CN=localhost",
        "x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt",
    ):
        subprocess.run(["openssl", *command.split()], cwd=tmp_path, check=True, capture_output=True)
    port = start_mosquitto(f"certfile {tmp_path}/server.crt", f"keyfile {tmp_path}/server.key").port
    connect("localhost", "ca.crt")
    for host, ca in (("localhost", "other.crt"), ("127.0.0.1", "ca.crt")):
        with pytest.raises(BrokerError, match="certificate"):
            connect(host, ca)
