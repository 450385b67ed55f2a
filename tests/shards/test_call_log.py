from streamd.shards.call_log import CallLog
from streamd.shards.calls import Restore, encode


def test_a_snapshot_takes_the_place_of_its_subjects_calls_and_ticks_do_not_pile_up():
    history = CallLog()
    for subject, call in [(None, b"t0"), ("a", b"a1"), (None, b"t1"), ("b", b"b1"), ("a", b"a2"), (None, b"t2")]:
        history.add(subject, call)
    history.condense("a", b"state")
    history.add(None, b"t3")
    assert list(history.batches()) == [[b"b1", b"t2", encode(Restore("a", b"state")), b"t3"]]
    history.condense("b", None)
    history.condense("a", None)
    history.add(None, b"t4")
    assert list(history.batches()) == [[]]
