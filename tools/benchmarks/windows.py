"""A sample's cost does not depend on the histogram's window."""

from functools import partial

from measurements import markdown_table

from benchmarks.kernels import codebook
from benchmarks.measuring import RATE, ecg, side_by_side, spell
from streamd.methods.bow import SlidingHistogram

WINDOWS = (4096, 65_536, 1_048_576)


def table(_):
    push, codewords = 10 * RATE, codebook()
    histograms = [SlidingHistogram(codewords, window=window) for window in WINDOWS]
    for histogram in histograms:
        histogram.push(ecg(histogram.window / RATE))
    pieces = ecg(300).reshape(-1, push)

    def slide(histogram, number):
        histogram.push(pieces[number % len(pieces)])

    seconds, _ = side_by_side(200, *(partial(slide, histogram) for histogram in histograms))
    return markdown_table(
        ["window, in samples", *(f"{window:,}" for window in WINDOWS)],
        [["cost of a sample", *(spell(taken / push) for taken in seconds)]],
    )
