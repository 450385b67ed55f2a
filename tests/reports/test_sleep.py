from hypothesis import given
from hypothesis import strategies as st
from support.events import event

from streamd.reports.sleep import Score, measure_sleep, overlay, score_of

epochs = st.builds(
    lambda first, length, value, rank: Score(10 * first, 10 * (first + length), value, rank),
    st.integers(0, 20),
    st.integers(1, 6),
    st.sampled_from(["wake", "sleep"]),
    st.integers(0, 2),
)


def overlaid(new):
    scores = []
    for score in new:
        overlay(scores, score)
    return scores


@given(st.lists(epochs, max_size=30))
def test_each_second_has_the_first_score_of_the_highest_rank(new):
    expected = {}
    for score in sorted(new, key=lambda score: -score.rank):
        for second in range(score.start, score.end):
            expected.setdefault(second, score[2:])
    scores = overlaid(new)
    assert [(second, s[2:]) for s in scores for second in range(s.start, s.end)] == sorted(expected.items())
    assert overlaid(new + new) == scores


def test_a_drifting_clock_leaves_no_holes():
    drifting = [score_of(event(time=30.02 * n, valid_until=30.02 * n + 90)) for n in range(1, 1001)]
    assert [score[:3] for score in overlaid(drifting)] == [(0, 30_020, "sleep")]


def test_the_fused_decision_outranks_a_channel_and_a_channel_an_experimental_one():
    fused, channel = event(stream=None, value="wake"), event()
    experimental = event(stream=None, value="wake", detail={"experimental": True})
    assert [score.value for score in overlaid(map(score_of, [channel, fused]))] == ["wake"]
    assert [score.value for score in overlaid(map(score_of, [experimental, channel]))] == ["sleep"]
    assert measure_sleep({"mode": [score_of(experimental)]}, 0, 2e9).experimental == ("mode",)
