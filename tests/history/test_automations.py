"""The shipped examples that act on episodes: Home Assistant's automations, and a rule for Alertmanager."""

import json
import re
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import yaml
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment
from support.brokers import free_port
from support.daemons import BARE, DaemonThread
from support.hearts import ecg_of, fibrillating_beats, sinus_beats
from support.monitoring import chunks
from support.nights import HOUR, MIDNIGHT, episode
from support.waiting import wait_until

from streamd import Stream

CONFIGS = Path(__file__).parents[2] / "configs"
ALERTMANAGER = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
RATE = 128


def service_calls(automations, topic, payload):
    """What Home Assistant does with a message, by its rules for MQTT triggers and with its template language."""
    jinja = ImmutableSandboxedEnvironment(undefined=StrictUndefined)
    jinja.filters["timestamp_custom"] = lambda seconds, form: datetime.fromtimestamp(seconds, UTC).strftime(form)

    def render(template):
        return jinja.from_string(template).render(
            value_json=payload, trigger={"payload_json": payload}, now=datetime.now
        )

    for automation in automations:
        (trigger,), (action,) = automation["trigger"], automation["action"]
        fired = (trigger["topic"], trigger["payload"]) == (topic, render(trigger["value_template"]))
        if fired and all(render(one["value_template"]) == "True" for one in automation.get("condition", ())):
            yield action["service"], {key: render(text) for key, text in action.get("data", {}).items()}.get("message")


def test_the_automations_act_once_on_a_live_start_and_note_each_af(mosquitto):
    automations = yaml.safe_load((CONFIGS / "home-assistant/automations.yaml").read_text())
    now, client = time.time(), mosquitto.client("streamd/out/#")
    events = [
        *episode("sleep", now - 9 * HOUR, now - HOUR, "bed1"),
        *episode("sleep", now - 300, subject="bed2"),
        *episode("sleep", now - 300, subject="bed1"),
        *episode("af", MIDNIGHT, MIDNIGHT + 750.5, "bed1", "offline"),
    ]
    with DaemonThread(mqtt={"url": mosquitto.url}, analysis=BARE) as daemon:
        daemon.publish(*events)
        wait_until(lambda: len(client.messages) == len(events))
    calls = [call for one in client.messages for call in service_calls(automations, one.topic, json.loads(one.payload))]
    assert calls == [
        ("light.turn_off", None),
        ("persistent_notification.create", "Possible AF from 16 Jan 00:00, for 13 min (offline)."),
    ]
    latecomer = mosquitto.client("streamd/out/#")
    latecomer.publish("streamd/out/last", b"{}")
    assert [one.topic for one in wait_until(lambda: latecomer.messages)] == ["streamd/out/last"]


@pytest.fixture
def webhook():
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.heard.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.heard = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.mark.skipif(not (ALERTMANAGER and shutil.which("prometheus")), reason="alertmanager is not installed")
def test_alertmanager_sends_one_message_as_af_starts_and_one_as_it_ends(webhook, tmp_path):
    signal = [*ecg_of(fibrillating_beats(200), 200, RATE, p_waves=False), *ecg_of(sinus_beats(400), 400, RATE)]
    af, sinus, after = chunks(Stream("bed1", "chest", RATE, types="ecg"), signal, 200 * RATE)
    patient = {"stalled_after": 3600, "offline_after": 3600}
    with DaemonThread(metrics={"per_subject": True}, analysis=patient) as daemon, ExitStack() as programs:
        # The shipped files with their comments followed, but quicker and on free ports.
        shutil.copytree(CONFIGS / "prometheus", tmp_path, dirs_exist_ok=True)
        ports = {":8750": daemon.url.rpartition(":")[2], ":9093": free_port(), ":5001": webhook.server_port}
        for name, program, flags in (
            (
                "alertmanager",
                ALERTMANAGER,
                [f"127.0.0.1:{ports[':9093']}", "--cluster.listen-address=", "--storage.path=."],
            ),
            ("prometheus", "prometheus", [f"127.0.0.1:{free_port()}", "--storage.tsdb.path=data"]),
        ):
            text = (tmp_path / f"{name}.yml").read_text().replace("15s", "500ms")
            text = re.sub(r"# (- episodes|alerting:|  +alertmanagers|  +- )", r"\1", text)
            (tmp_path / f"{name}.yml").write_text(re.sub("|".join(ports), lambda found: f":{ports[found[0]]}", text))
            command = [program, f"--config.file={name}.yml", "--web.listen-address", *flags]
            programs.callback(programs.enter_context(subprocess.Popen(command, cwd=tmp_path)).kill)
        daemon.feed(af)
        wait_until(lambda: webhook.heard)
        daemon.feed(sinus)
        daemon.feed(after)
        wait_until(lambda: len(webhook.heard) > 1)
    told = [(one["status"], one["commonAnnotations"]["summary"]) for one in webhook.heard]
    assert told == [("firing", "bed1 may be in AF."), ("resolved", "bed1 may be in AF.")]
