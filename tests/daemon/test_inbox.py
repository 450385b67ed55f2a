import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd import Chunk, Stream
from streamd.daemon.inbox import Inbox
from streamd.errors import PayloadError
from streamd.limits import Limits
from streamd.shards.calls import Lose, Push


def chunk(device, instants, index=None, time=None):
    return Chunk(Stream("bed1", device, 250), np.arange(instants, dtype=float) + (index or 0), index, time)


def drain(inbox):
    return [work for batch in iter(inbox.take, []) for work in batch]


@pytest.mark.parametrize("size", [250, 1_800_000])
def test_a_backlog_does_not_keep_another_stream_waiting(size):
    inbox = Inbox(Limits())
    for index in range(0, 1_800_000, size):
        inbox.put(chunk("flood", size, index, 100 + index / 250), 0.0)
    inbox.put(chunk("quiet", 250), 1.0)
    work = inbox.take() + inbox.take()
    before_quiet = work[: [item.stream.device for item in work].index("quiet")]
    assert sum(len(item.chunk.samples) for item in before_quiet) < 70_000

    flood = [item.chunk for item in work + drain(inbox) if item.stream.device == "flood"]
    assert np.array_equal(np.concatenate([piece.samples[:, 0] for piece in flood]), np.arange(1_800_000))
    assert all(piece.index == piece.samples[0, 0] and piece.time == 100 + piece.index / 250 for piece in flood)


@pytest.mark.parametrize(("since", "instants"), [(100.0, 250), (0.0, 100_000)], ids=["new", "backlog"])
def test_a_live_stream_goes_ahead_of_a_fleet_that_can_wait(since, instants):
    inbox, fleet = Inbox(Limits()), [str(number) for number in range(200)]
    for device, now in [("live", 0.0), *((device, since) for device in fleet)]:
        inbox.put(chunk(device, 1), now)
    drain(inbox)
    for device in fleet:
        inbox.put(chunk(device, instants), 100.0)
    inbox.put(chunk("live", 250), 101.0)
    first, *others = inbox.take()
    assert first.stream.device == "live" and others and inbox.has_work


def test_live_streams_cannot_keep_a_new_one_waiting():
    inbox = Inbox(Limits())
    inbox.follow_only(("bed1", str(number)) for number in range(1000))
    for device in [*map(str, range(1000)), "new"]:
        inbox.put(chunk(device, 250), 0.0)
    assert inbox.take()[-1].stream.device == "new" and inbox.has_work


@pytest.mark.parametrize("limit", ["backlog_bytes", "stream_backlog_bytes"])
def test_only_the_flood_is_shed_and_its_newest_samples_are_kept_whole(limit):
    inbox = Inbox(Limits(**{limit: 100_000}))
    for second in range(500):
        inbox.put(chunk("flood", 250, second * 250), second)
        if second % 100 == 0:
            inbox.put(chunk("quiet", 250), second)
    work = drain(inbox)
    assert [type(item) for item in work if item.stream.device == "quiet"] == [Push] * 5
    lost, *kept = (item for item in work if item.stream.device == "flood")
    assert isinstance(lost, Lose) and len(kept) > 10
    assert [item.chunk.index for item in kept] == list(range(lost.instants, 500 * 250, 250))


@given(st.lists(st.one_of(st.none(), st.tuples(st.sampled_from("abc"), st.integers(1, 4000))), max_size=60))
def test_it_stays_within_its_limit_and_accounts_for_every_value(actions):
    inbox, work, sent = Inbox(Limits(backlog_bytes=30_000, stream_backlog_bytes=20_000)), [], 0
    for action in actions:
        if action:
            inbox.put(chunk(*action), 0.0)
            sent += action[1]
        else:
            work += inbox.take()
        assert inbox.bytes <= 30_000
    work += drain(inbox)
    assert sum(item.values if isinstance(item, Lose) else item.chunk.samples.size for item in work) == sent
    assert inbox.bytes == inbox.values == 0


def test_a_stream_too_many_is_refused_until_a_place_is_free():
    inbox = Inbox(Limits(streams=2))
    for device in "aba":
        inbox.put(chunk(device, 1), 0.0)
    with pytest.raises(PayloadError, match=r"limits\.streams"):
        inbox.put(chunk("c", 1), 0.0)
    drain(inbox)
    inbox.follow_only([("bed1", "a")])
    inbox.put(chunk("c", 1), 0.0)
    assert inbox.waiting() == (("bed1", "c"),)


@given(
    st.lists(st.lists(st.tuples(st.sampled_from("abcn"), st.integers(1, 900)), max_size=8) | st.text("abc", max_size=1))
)
def test_streams_that_keep_up_lose_neither_their_order_nor_their_limits(actions):
    """A list is a batch that comes, and a text takes work, unless its subject's worker is busy."""
    logged, work, sent = [], [], dict.fromkeys("abcn", 0)
    inbox = Inbox(Limits(backlog_bytes=30_000, stream_backlog_bytes=20_000), logged.extend)
    inbox.follow_only((subject, "chest") for subject in "abc")
    for action in actions:
        if isinstance(action, str):
            work += (taken := inbox.take(action.__eq__ if action else None))
            assert action not in {item.stream.subject for item in taken}
            continue
        batch = []
        for subject, instants in action:
            batch.append(Chunk(Stream(subject, "chest", 250), np.zeros(instants), sent[subject]))
            sent[subject] += instants
        assert not inbox.put_all(batch, 0.0) and inbox.bytes <= 30_000
        assert [push.chunk for push in logged[len(logged) - len(batch) :]] == batch
    reached = dict.fromkeys(sent, 0)
    for item in work + drain(inbox):
        assert isinstance(item, Lose) or item.chunk.index == reached[item.stream.subject]
        reached[item.stream.subject] += item.instants if isinstance(item, Lose) else len(item.chunk.samples)
    assert (reached, inbox.bytes, inbox.values) == (sent, 0, 0)


def test_a_stream_too_many_costs_the_rest_of_its_batch_nothing():
    inbox, batch = Inbox(Limits(streams=2)), [chunk(device, 1) for device in "abca"]
    ((refused, error),) = inbox.put_all(batch, 0.0)
    assert (refused, error.reason, len(drain(inbox))) == (batch[2], "limit_streams", 3)
