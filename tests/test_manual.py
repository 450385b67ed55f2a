"""The manual's examples work as printed, and its links lead somewhere."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.daemons import DaemonThread
from support.waiting import wait_until

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_the_readmes_publisher_and_subscriber(broker, tmp_path):
    subscriber, publisher = (code.replace("1883", str(broker.port)) for code in examples("README.md"))
    assert len(publisher.splitlines()) <= 10
    heard = tmp_path / "heard.txt"
    wanted = ("signal_type ecg", "bed1 300.0 class", "bed1 300.0 mode", "bed1 20.0 heart_rate 122 bpm")
    with DaemonThread(mqtt={"url": broker.url}), heard.open("w") as output:
        listening = subprocess.Popen([sys.executable, "-c", subscriber], stdout=output)
        try:
            subprocess.run([sys.executable, "-c", publisher], check=True)
            wait_until(lambda: all(words in heard.read_text() for words in wanted))
        finally:
            listening.terminate()
            listening.wait()


def test_the_python_pages_examples(capsys):
    exec("\n".join(examples("docs/python.md")), {})
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("10.0 signal_type ecg", "30 decisions, the first usual", "1985 (25,)"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
