"""Clusters of multichannel signals, by hierarchical pLSA."""

from collections.abc import Sequence

import numpy as np

from streamd.features.base import ComponentSpec
from streamd.methods.resample import Resampler
from streamd.models.model import Model
from streamd.training.data.examples import Window, common_rate, common_type, live_timing
from streamd.training.fitting.hplsa import HierarchySettings, cluster_names, count_words, fit_topics, shared_names
from streamd.training.recipes.base import Recipe
from streamd.training.tasks.clusters import Document


class Hplsa(Recipe[HierarchySettings, Document]):
    """The recipe `hplsa`. The labels only say how many clusters to make."""

    task = "cluster"
    settings_type = HierarchySettings

    def fit(self, examples: Sequence[Document]) -> Model:
        settings = self.settings
        names = shared_names((example.row.path.name, example.names) for example in examples)
        documents = [_in_order(example, names) for example in examples]
        firsts = [windows[0] for windows in documents]
        rate = common_rate(firsts)
        signals = [[Resampler(one.rate, rate).push(one.samples) for one in windows] for windows in documents]
        codebooks, counts = count_words(signals, settings)
        clusters = settings.clusters or len({example.label for example in examples})
        described = {"channels": names, "segment": settings.segment, "step": settings.step, "raw": settings.raw}
        window, hop = live_timing(firsts)
        return Model(
            name=self.name,
            task="cluster",
            signal_type=common_type([one for windows in documents for one in windows]),
            rate=rate,
            min_rate=rate / 2,
            window=window,
            hop=hop,
            labels=cluster_names(clusters),
            features=ComponentSpec("hplsa", described, {"codebooks": codebooks.astype(np.float32)}),
            classifier=fit_topics(counts, clusters, settings),
            card={
                "limits": [
                    f"It needs these channels in one stream: {', '.join(names):.300}.",
                    "Every window joins some cluster. Confidence is that cluster's share of it, not a probability.",
                ]
            },
        )


def _in_order(document: Document, names: Sequence[str]) -> list[Window]:
    by_name = {window.channel.name.casefold(): window for window in document.windows}
    return [by_name[name.casefold()] for name in names]
