"""The dashboard, in the Chromium that is on PATH."""

import re
import shutil
import subprocess
import time
from urllib.parse import urlencode

import numpy as np
import pytest
from support.brokers import free_port
from support.browsers import MARKUP, expect, guarded_page
from support.daemons import BARE, DaemonThread, OverHttp
from support.events import event, reading
from support.monitoring import wave
from support.waiting import wait_until

from streamd import Chunk, Stream

TOKEN = "correct-horse-battery-staple"
PATIENT = BARE | {"stalled_after": 3600, "offline_after": 3600}
COLOURED_PIXELS = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, at) => at % 4 === 0 && Math.abs(red - data[at + 2]) > 60).length;
}"""
# A headless tab is never in the background.
SET_HIDDEN = """value => {
  Object.defineProperty(document, "hidden", { value, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""


@pytest.fixture
def page(browser):
    with guarded_page(browser) as page:
        yield page


@pytest.fixture
def daemon():
    with DaemonThread(analysis=PATIENT) as running:
        yield running


@pytest.fixture
def nginx(daemon, tmp_path):
    """In front of the daemon, at the root and under a path, with nothing set but proxy_pass."""
    if not (program := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")):
        pytest.skip("nginx is not installed")
    proxy, port = OverHttp(), free_port()
    proxy.url = f"http://127.0.0.1:{port}"
    folders = "".join(f"{use}_temp_path {use};" for use in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    places = f"location / {{ proxy_pass {daemon.url}; }} location /ward/ {{ proxy_pass {daemon.url}/; }}"
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {}"
        f"http {{ access_log off; {folders} server {{ listen 127.0.0.1:{port}; {places} }} }}"
    )
    with subprocess.Popen([program, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]) as process:
        try:
            wait_until(lambda: proxy.status("/healthz") == 200)
            yield proxy
        finally:
            process.kill()


def admit(daemon, *names, device="belt"):
    before = daemon.metric("streamd_samples_total")
    for name in names:
        daemon.feed(Chunk(Stream(name, device, 25, ["Resp"]), wave(6, 25)))
    daemon.wait_analysed(before + 150 * len(names))


def mode(subject, value, ago=0, lasting=3600, **fields):
    moment = time.time() - ago
    place = {"stream": None, "channel": None, "model": None} | fields
    return event(subject=subject, value=value, time=moment, valid_until=moment + lasting, **place)


def address(daemon, name):
    return f"{daemon.url}/#{urlencode({'subject': name})}"


def wait_drawn(canvas):
    wait_until(lambda: canvas.evaluate(COLOURED_PIXELS) > 50)


def wait_watching(daemon):
    wait_until(lambda: daemon.daemon.receiver.fanout.viewer_queues)


def test_the_empty_page_helps_and_then_a_name_like_markup_stays_text(page, daemon):
    page.goto(daemon.url)
    expect(page.get_by_role("heading", name="No streams yet")).to_be_visible()
    expect(page.locator(".welcome")).to_contain_text(re.compile(r"--mqtt.*streamd/in/bed1/chest", re.S))
    expect(page.get_by_text("Not a medical device")).to_be_visible()

    daemon.feed(Chunk(Stream(MARKUP, "__proto__", 25, [MARKUP]), wave(6, 25)))
    label = mode(MARKUP, MARKUP, kind="class", stream=f"{MARKUP}/__proto__", channel=MARKUP, model=f"{MARKUP}@1")
    daemon.publish(label)
    page.get_by_role("link", name=MARKUP).click()
    for selector in ("h1", ".waveform .label", ".lanes", ".timeline h3", ".log ol", ".features select"):
        expect(page.locator(selector)).to_contain_text(MARKUP)
    assert page.locator("main img").count() == 0
    assert page.title() == f"{MARKUP} · streamd"


@pytest.mark.parametrize("path", ["/", "/ward/"])
def test_it_works_behind_nginx_and_other_origins_stay_out(page, daemon, nginx, path):
    admit(daemon, "bed1")
    page.goto(nginx.url + path)
    page.get_by_role("link", name="bed1").click()
    wait_watching(daemon)
    admit(daemon, "bed1")
    wait_drawn(page.get_by_role("img", name="Waveform of Resp").locator("canvas"))
    foreign = {"Origin": "https://other.example"}
    for private in ("api/streams", "api/events/live", "dashboard/overview", "metrics"):
        assert nginx.status(path + private, foreign) == 403
    with nginx.open(f"{path}static/main.js", foreign) as script:
        assert "Access-Control-Allow-Origin" not in script.headers


def test_a_thousand_subjects_can_be_searched_and_opened_by_keyboard(page, daemon):
    admit(daemon, *(f"bed{number}" for number in range(1000)))
    daemon.publish(mode("bed77", "sleep"), mode("bed770", "wake"))
    page.goto(daemon.url)
    names = page.locator(".rows a")
    expect(names).to_have_count(1000)
    assert names.all_text_contents()[8:12] == ["bed8", "bed9", "bed10", "bed11"]
    page.locator(".filters button", has_text="Asleep").press("Enter")
    expect(names).to_have_text(["bed77"])
    page.locator(".filters button", has_text="All").press("Enter")
    page.keyboard.type("/D77 resp")
    expect(names).to_have_count(11)
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".tiles")).to_contain_text("Awake")
    page.go_back()
    expect(names.nth(1)).to_be_focused()
    expect(names).to_have_count(11)


def test_stale_and_experimental_values_say_so(page):
    with DaemonThread(analysis=PATIENT) as daemon:
        admit(daemon, "expired", "fresh", "silent")
        daemon.json("/dashboard/overview")
        fresh = mode("fresh", "sleep", detail={"experimental": True})
        daemon.publish(mode("expired", "sleep", ago=100, lasting=90), fresh, mode("silent", "wake"))
        page.goto(daemon.url)
        modes = page.locator(".rows .mode")
        expect(modes).to_have_text(["Asleepstale", "Asleep93%experimental", "Awake93%"])
        daemon.feed(Chunk(Stream("silent", "belt", 25), [0.5]))  # After a short message, the next is soon overdue.
        daemon.reload(analysis=BARE | {"stalled_after": 0.01, "offline_after": 3600})
        expect(modes.last).to_have_text("Awakestale")
        expect(page.locator(".rows .seen").last).to_have_text(re.compile(r"Stalled\d+ s ago"))


def test_a_subject_shows_live_signals_only_while_its_page_is_open(page, daemon):
    cap = Stream("bed1", "cap", 100, [f"E{number}" for number in range(1, 11)])
    strap = Stream("bed1", "strap", None, ["rr_ms"])
    samples = wave(12, 100)[:, None] + np.random.default_rng(0).normal(0, 0.1, (1200, 10))
    pieces = [Chunk(cap, samples), Chunk(strap, np.resize([800, 950, 870], 40))]
    for chunk in pieces:
        daemon.feed(chunk)
    daemon.wait_analysed(12_040)
    page.emulate_media(reduced_motion="reduce")
    page.goto(address(daemon, "bed1"))
    wait_watching(daemon)
    for chunk in pieces:
        daemon.feed(chunk)
    for name in ("Waveform of E8", "Waveform of rr_ms", "Histogram of 485 segments", "DVV curve, lowest at"):
        wait_drawn(page.get_by_role("img", name=name).locator("canvas"))

    page.get_by_label("Channels of cap").select_option("8")
    expect(page.locator(".waveform .label > bdi")).to_have_text(["E9", "E10", "rr_ms"])
    last = page.get_by_role("img", name="Waveform of E10").locator("canvas")
    wait_until(lambda: daemon.feed(pieces[0]) or last.evaluate(COLOURED_PIXELS) > 50)

    viewer_queues = daemon.daemon.receiver.fanout.viewer_queues
    page.get_by_role("button", name="Pause").click()
    wait_until(lambda: not viewer_queues)
    page.get_by_role("button", name="Resume").click()
    wait_watching(daemon)
    page.evaluate(SET_HIDDEN, True)
    wait_until(lambda: not viewer_queues)
    page.evaluate(SET_HIDDEN, False)
    wait_watching(daemon)
    page.get_by_role("link", name="All subjects").click()
    wait_until(lambda: not viewer_queues)


def test_the_night_so_far_comes_from_the_journal_and_fits_a_phone_in_both_themes(page, daemon):
    name = "a-very-long-name-" * 8
    admit(daemon, name, device=name)
    epochs = ["wake"] * 120 + ["sleep"] * 840
    rhythm = {"kind": "class", "stream": f"{name}/{name}", "channel": "Resp", "model": "rhythm@1", "changed": False}
    daemon.publish(
        *(mode(name, value, 30 * (960 - at), 90, changed=at in (0, 120)) for at, value in enumerate(epochs)),
        *(mode(name, "af" if at < 60 else "normal", 10 * (2880 - at), 30, **rhythm) for at in range(2880)),
    )
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(address(daemon, name))
    expect(page.locator(".lanes li")).to_have_text(
        ["Awake1 h 0 min", "Asleep7 h 0 min", "Normal7 h 50 min", "AF10 min"]
    )
    expect(page.locator(".log .value")).to_have_text(["Asleep", "Awake", "Good", "Online"])
    timeline = page.get_by_role("slider", name="Sleep and wake")
    wait_drawn(timeline.locator("canvas"))
    timeline.press("Home")
    expect(page.locator(".readout").first).to_have_text(re.compile(r"\d\d:\d\d:\d\d · Awake · 93%"))

    backgrounds = set()
    for scheme, url, part in (("dark", page.url, ".lanes"), ("light", f"{daemon.url}/#", ".rows a")):
        page.emulate_media(color_scheme=scheme)
        page.goto(url)
        expect(page.locator(part).first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 340
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert len(backgrounds) == 2


def test_a_night_has_its_hypnogram_figures_and_trends_and_a_plug_in_is_shown_too(page, daemon):
    admit(daemon, "bed1")
    daemon.json("/dashboard/overview")
    stages = ["W"] * 10 + ["N2"] * 20 + ["W"] * 4 + ["unknown"] * 6 + ["N3"] * 10 + ["REM"] * 10
    start = round(time.time()) - 30 * len(stages)

    def at(seconds, hop, **fields):
        return {"time": start + seconds, "valid_until": start + seconds + 3 * hop, "stream": "bed1/belt"} | fields

    for epoch, stage in enumerate(stages, start=1):
        fused = at(30 * epoch, 30, stream=None, channel=None, changed=False)
        state = {"W": "wake", "unknown": "unknown"}.get(stage, "sleep")
        daemon.publish(event(value=state, **fused), event(kind="stage", value=stage, **fused))
    daemon.publish(
        *(reading(None, **at(seconds, 600, channel="off")) for seconds in (600, 1200, 1800)),
        *(reading(rate, **at(600 * count, 600)) for count, rate in enumerate((71.2, 58, 61.8), start=1)),
        reading(None, "hrv", **at(1800, 600)),
        reading(None, "skin_heat", **at(1200, 600)),
        reading(36.6, "skin_heat", MARKUP, **at(1800, 600)),
        event(kind="posture", value="constructor", **at(1800, 600)),
    )
    page.goto(daemon.url)
    expect(page.locator(".rows .measure")).to_have_text(["62bpmHeart rate", f"37{MARKUP}Skin heat"])
    expect(page.locator(".rows .classes")).to_have_text("Posture: constructor93%")
    page.get_by_role("link", name="bed1").click()
    expect(page.locator(".tiles .card", has_text="HRV")).to_have_text("HRVUnknownnoisy")
    expect(page.locator(".stepped li")).to_have_text(
        ["Awake7 min", "REM5 min", "N1, drowsy0 s", "N2, light10 min", "N3, deep5 min"]
    )
    expect(page.locator(".sleep-figures div")).to_have_text(
        ["Time asleep20 min", "Sleep onset5 min", "Awakenings1", "Wake after onset2 min", "REM latency20 min"]
    )
    expect(page.locator(".log .quiet").filter(has_text="Heart rate")).to_have_count(0)
    for name in ("Hypnogram", "Heart rate,", "Skin heat", "Posture"):
        wait_drawn(page.get_by_role("slider", name=name).locator("canvas"))
    readout = page.locator(".timeline", has_text="bpm").locator(".readout")
    expect(readout).to_have_text("median 62 bpm (58 to 71)")
    page.get_by_role("slider", name="Heart rate,").press("Home")
    expect(readout).to_have_text(re.compile(r"\d\d:\d\d:\d\d · 71 bpm"))


def test_it_asks_for_the_token_and_outlasts_a_restart(page, tmp_path, caplog):
    (tmp_path / "token").write_text(TOKEN)
    http = {"listen": f"127.0.0.1:{free_port()}", "token_file": str(tmp_path / "token")}
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    chunk = Chunk(Stream("bed1", "belt", 25, ["Resp"]), wave(6, 25))
    with DaemonThread(analysis=PATIENT, http=http) as daemon:
        daemon.feed(chunk)
        daemon.publish(mode("bed1", "sleep"))
        page.goto(address(daemon, "bed1"))
        for token, answer in (("wrong", "That token was refused."), (TOKEN, "Live signals")):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.get_by_text(answer)).to_be_visible()
        page.reload()
        expect(page.locator(".tiles dd").first).to_have_text("Asleep93%")
    expect(page.locator("#connection")).to_have_text("Reconnecting")
    expect(page.locator(".tiles dd").first).to_have_text("Asleepstale")

    with DaemonThread(analysis=PATIENT, http=http) as daemon:
        daemon.feed(chunk)
        daemon.publish(mode("bed1", "wake"))
        expect(page.locator(".tiles dd").first).to_have_text("Awake93%")
        expect(page.locator("#connection")).to_have_text("Live")
        wait_watching(daemon)
        daemon.feed(chunk)
        wait_drawn(page.locator(".waveform canvas"))
    assert all(url.startswith(daemon.url) and TOKEN not in url for url in urls)
    assert TOKEN not in caplog.text and not page.context.cookies()
