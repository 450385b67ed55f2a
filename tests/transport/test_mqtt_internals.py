import importlib.util
import os
import re
import shutil
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

import streamd
from streamd.transport.mqtt_internals import PAHO_NAMES, BufferedSocket

ECHO = """
import asyncio, logging, sys
from streamd.transport.broker import Broker
from streamd.transport.mqtt import Session, run_connected

async def main():
    heard = asyncio.Queue()

    async def work(connection):
        await connection.subscribe(["echo"])
        await asyncio.gather(*(connection.publish("echo", b"%d" % number) for number in range(50)))
        print([int(await heard.get()) for _ in range(50)] == list(range(50)))

    session = Session(on_message=lambda topic, payload, retained: heard.put_nowait(payload), paced=True)
    for version in ("5", "3.1.1"):
        await run_connected(Broker(url=sys.argv[1], version=version), session, work)

logging.basicConfig()
asyncio.run(main())
"""


@pytest.mark.parametrize(
    ("package", "name"), [("paho", "none"), ("aiomqtt", "_client"), *(("paho", n) for n in (*PAHO_NAMES, "to_process"))]
)
def test_a_release_that_renames_a_private_name_costs_one_warning(mosquitto, tmp_path, package, name):
    installed = importlib.util.find_spec(package).submodule_search_locations[0]
    for path in Path(shutil.copytree(installed, tmp_path / package)).rglob("*.py"):
        if name in (source := path.read_text(encoding="utf-8")):
            path.write_text(re.sub(rf"\b{name}\b", f"{name}_renamed", source), encoding="utf-8")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join((str(tmp_path), str(Path(streamd.__file__).parents[1])))}
    done = subprocess.run([sys.executable, "-c", ECHO, mosquitto.url], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True"], done.stderr
    warnings = done.stderr.splitlines()
    assert ["falls back to its public interface" in line for line in warnings] == [True] * (name != "none")


def test_a_socket_is_emptied_at_once_and_no_byte_is_lost():
    near, far = socket.socketpair()
    near.setblocking(False)
    sent, read = bytes(range(256)) * 300, b""
    with closing(BufferedSocket(near, lambda block, position: position)) as reader, far:
        far.sendall(sent)
        reader.fill()
        with pytest.raises(BlockingIOError):
            near.recv(1)
        while reader.pending():
            read += reader.recv(1000)
        assert read == sent
        far.close()
        reader.fill()
        assert reader.pending() and reader.recv(1) == b""
