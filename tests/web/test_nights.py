"""The dashboard's history pages, in the Chromium that is on PATH."""

import csv
from datetime import datetime
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import pytest
from support.browsers import MARKUP, expect, guarded_page
from support.daemons import BARE, DaemonThread
from support.nights import HOUR, episode, epochs, readings

TOKEN = "correct-horse-battery-staple"
# Berlin's clocks go forward in the second night. All lies ahead, and so is never too old to be kept.
FEBRUARY, SPRING, NAP = (
    round(datetime(2099, *when, tzinfo=ZoneInfo("Europe/Berlin")).timestamp())
    for when in ((2, 10, 23), (3, 28, 23), (3, 30, 14))
)


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    (token := tmp_path_factory.mktemp("nights") / "token").write_text(TOKEN)
    token.chmod(0o600)
    with DaemonThread(analysis=BARE, http={"token_file": str(token)}) as running:
        running.publish(
            *epochs(FEBRUARY, ("NREM", 240), subject=MARKUP),
            *epochs(SPRING, ("W", 15), ("N2", 225), ("REM", 120), subject=MARKUP),
            *readings(SPRING, [61.5] * 360, subject=MARKUP),
            *episode("af", SPRING + 600, SPRING + 1800, subject=MARKUP),
            *episode("af", NAP - 4 * HOUR, NAP - 3 * HOUR, subject=MARKUP, reason="offline"),
            *epochs(NAP, ("N1", 20), subject=MARKUP),
        )
        yield running


@pytest.fixture
def page(browser, daemon, request):
    """On a phone, signed in, and at the subject's history by way of the links."""
    zone = getattr(request, "param", "Europe/Berlin")
    with guarded_page(browser, timezone_id=zone, viewport={"width": 360, "height": 700}) as page:
        page.goto(daemon.url)
        page.get_by_label("Token").fill(TOKEN)
        page.get_by_role("button", name="Open").click()
        page.get_by_role("link", name="Nights").click()
        page.get_by_role("link", name=MARKUP).click()
        yield page


def downloaded(page, name):
    with page.expect_download() as waiting:
        page.get_by_role("button", name=name).click()
    return list(csv.DictReader(waiting.value.path().read_text().splitlines()))


def test_a_phone_shows_the_month_and_its_last_night_and_goes_back_in_time(page, daemon):
    title = page.locator(".night h2")
    expect(title).to_have_text("Sat 28 Mar – Sun 29 Mar, 23:00–06:00")
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".month dd")).to_have_text(["1", "1", "5 h 45 min", "96%", "1 h 20 min, in 2 episodes"])
    expect(page.locator(".night h3")).to_contain_text(["Hypnogram", "Episodes", "Heart rate"])
    expect(page.locator(".list li")).to_contain_text(["nap", "AF"])
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.get_by_role("link", name="until the device went offline").click()
    expect(title).to_have_text("Mon 30 Mar, 09:45–11:15")
    expect(title).to_be_in_viewport()
    page.locator(".day:has-text('30') .bar").click()
    expect(title).to_have_text("Nap, Mon 30 Mar, 14:00–14:20")
    page.get_by_label("Earlier month").click()
    expect(page.locator(".month h2")).to_have_text("February 2099")
    expect(page.locator(".night .lanes")).to_contain_text("Non-REM4 h")
    page.go_back()
    page.reload()
    expect(title).to_contain_text("Nap")
    page.goto(f"{daemon.url}/#{urlencode({'view': 'nights', 'subject': 'nobody', 'from': 'x', 'month': 1e99})}")
    expect(page.get_by_text("Nothing is stored of this subject")).to_be_visible()


@pytest.mark.parametrize("page", ["America/St_Johns"], indirect=True)
def test_dates_and_downloads_are_in_the_viewers_time_zone(page):
    expect(page.locator(".night h2")).to_have_text("Sat 28 Mar – Sun 29 Mar, 19:30–01:30")
    _, night, nap = downloaded(page, "all nights")
    assert (night["start"], night["asleep_s"], night["N3_s"], nap["nap"]) == (
        "2099-03-28T19:30:00-02:30",
        "20700",
        "",
        "true",
    )
    assert [(row["duration_s"], row["reason"]) for row in downloaded(page, "all episodes")] == [
        ("1200", "ceased"),
        ("3600", "offline"),
    ]
    rows = downloaded(page, "this night")
    assert (len(rows), sum(row["af"] == "true" for row in rows)) == (720, 40)
    assert datetime.fromisoformat(rows[30]["time"]).timestamp() == SPRING + 900
    assert (rows[29]["stage"], rows[30]["stage"], rows[30]["heart_rate"]) == ("W", "N2", "61.5")
    assert [(row["kind"], row["mean"]) for row in downloaded(page, "vital signs")] == [("heart_rate", "61.5")]
