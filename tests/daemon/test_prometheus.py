"""The shipped Prometheus and Grafana files, against a real Prometheus that scrapes a real daemon."""

import json
import re
import shutil
import subprocess
import time
from contextlib import contextmanager
from itertools import count
from pathlib import Path

import pytest
from support.brokers import MOSQUITTO, Iotcore, Mosquitto, free_port
from support.daemons import DaemonThread, OverHttp, send
from support.events import event, reading
from support.monitoring import ECG_RATE, ecg
from support.waiting import wait_until

CONFIGS = Path(__file__).parents[2] / "configs"
ALERTS = (CONFIGS / "prometheus/alerts.yml").read_text()
DASHBOARD = json.loads((CONFIGS / "grafana/streamd.json").read_text())
SUBJECT = 'bed "1" \\ é'

pytestmark = pytest.mark.skipif(
    not (shutil.which("prometheus") and shutil.which("promtool")), reason="prometheus is not installed"
)


class Prometheus(OverHttp):
    def __init__(self, address):
        self.url = f"http://{address}"

    def ask(self, path, **query):
        answer = self.json(f"/api/v1/{path}", **query)
        assert answer["status"] == "success", answer
        return answer["data"]

    def query(self, expression):
        return self.ask("query", query=expression)["result"]


@contextmanager
def scraping(daemon, folder):
    """With the shipped configuration, but quicker and on free ports."""
    shutil.copytree(CONFIGS / "prometheus", folder)
    config, address = folder / "prometheus.yml", f"127.0.0.1:{free_port()}"
    text = config.read_text().replace("127.0.0.1:8750", daemon.url.removeprefix("http://"))
    config.write_text(text.replace("15s", "500ms"))
    command = ["prometheus", f"--config.file={config}", f"--web.listen-address={address}"]
    with subprocess.Popen([*command, f"--storage.tsdb.path={folder}/data"]) as process:
        try:
            prometheus = Prometheus(address)
            wait_until(lambda: process.poll() or prometheus.status("/-/ready") == 200)
            yield prometheus
        finally:
            process.kill()


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A daemon that has judged sleep and refused a message, and a Prometheus that has seen it twice since."""
    folder = tmp_path_factory.mktemp("prometheus")
    with (
        Mosquitto(folder) if MOSQUITTO else Iotcore() as broker,
        DaemonThread(mqtt={"url": broker.url}, metrics={"per_subject": True}) as daemon,
        scraping(daemon, folder / "server") as prometheus,
    ):
        client, minutes = broker.client(), count()
        client.publish("streamd/in/bed2/chest", b"nonsense")

        def judged_after_another_minute():
            first = next(minutes) * 60 * ECG_RATE
            send(client, f"{SUBJECT}/chest", ecg(60), ECG_RATE, first=first, size=10 * ECG_RATE, types="ecg")
            daemon.wait_analysed(first + 60 * ECG_RATE)
            return "streamd_subject_asleep" in daemon.text("/metrics")

        wait_until(judged_after_another_minute)
        lasting = {"subject": SUBJECT, "channel": "other", "valid_until": None}
        for kind, unit in (("hrv", "ms"), ("breathing_rate", "/min")):
            daemon.daemon.metrics.subjects.note_event(reading(15, kind, unit, **lasting))
        daemon.daemon.metrics.subjects.note_event(event(kind="apnoea", value="normal", **lasting))
        wait_until(lambda: prometheus.query("count_over_time(streamd_subject_apnoea[5m]) >= 2") or time.sleep(0.1))
        yield daemon, prometheus


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_accepts_the_configuration_and_every_alert_passes_a_test():
    promtool("check", "config", "--lint-fatal", CONFIGS / "prometheus/prometheus.yml")
    promtool("test", "rules", tests := CONFIGS / "prometheus/alerts.test.yml")
    assert set(re.findall(r"alertname: (\w+)", tests.read_text())) == set(re.findall(r"alert: (\w+)", ALERTS))


def test_promtool_accepts_the_metrics(watched):
    promtool("check", "metrics", input=watched[0].text("/metrics"))


def test_prometheus_holds_the_daemons_figures_and_names(watched):
    daemon, prometheus = watched
    (analysed,) = prometheus.query("max_over_time(streamd_samples_total[5m])")
    assert float(analysed["value"][1]) == daemon.metric("streamd_samples_total") > 0
    assert prometheus.ask("label/subject/values") == [SUBJECT]


def test_every_series_that_an_alert_names_exists(watched):
    _, prometheus = watched
    expressions = " ".join(re.findall(r"expr:(.*?)\n +(?:for|labels):", ALERTS, re.DOTALL))
    selectors = re.findall(r"\b(?:streamd_\w+|up)\b(?:\{.*?\})?", expressions)
    assert len(selectors) >= ALERTS.count("alert:")
    assert [selector for selector in selectors if not prometheus.query(f"last_over_time({selector}[5m])")] == []


def test_every_query_of_the_grafana_dashboard_gives_data(watched):
    _, prometheus = watched
    (variable,) = (one for one in DASHBOARD["templating"]["list"] if one["type"] == "query")
    selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
    (instance,) = prometheus.ask(f"label/{label}/values", **{"match[]": selector})
    for target in (target for panel in DASHBOARD["panels"] for target in panel["targets"]):
        expression = target["expr"].replace("$instance", instance).replace("$__rate_interval", "5m")
        series = prometheus.ask("query_range", query=expression, start=time.time() - 120, end=time.time(), step=0.25)
        assert series["result"], expression
        assert set(re.findall(r"\{\{(\w+)\}\}", target["legendFormat"])) <= set(series["result"][0]["metric"])
