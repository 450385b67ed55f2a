from support.dynamics import resonance
from support.events import event
from support.monitoring import bare_monitor, chunks, feed

from streamd import Stream
from streamd.kinds import OPTIONAL_KINDS
from streamd.reports.method_sections import sections


def test_each_kind_that_has_events_gets_a_plot():
    stream = Stream("bed", "<b>", 50)
    events = feed(bare_monitor(emit=OPTIONAL_KINDS), chunks(stream, resonance(0.05, 1600), 500))
    page = "".join(sections([*events, event(kind="cluster", value="$x^$")]))
    assert page.count("<h2>") == page.count("<img") == 5
    assert "<b>" not in page


def test_there_is_nothing_where_nothing_was_judged():
    assert sections([event(), event(kind="trend", value="unknown")]) == []
