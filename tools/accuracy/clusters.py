import numpy as np
from measurements import Bench, markdown_table
from sklearn.cluster import KMeans

from streamd.methods import plsa
from streamd.training.data.labels import read_labels
from streamd.training.evaluation.cross_validation import training_examples
from streamd.training.fitting.hplsa import count_words
from streamd.training.recipes.registry import build_recipe
from streamd.training.tasks.clusters import cluster_scores

LABELS = "ptb/labels.csv"


def section(bench: Bench) -> str:
    baselines = bench.measured(["hplsa", "baselines"], lambda: _baselines(bench))
    leads = sorted(baselines["leads"], key=lambda scores: scores["accuracy"])
    runs = {
        "`hplsa`": bench.cross_validate("hplsa", LABELS),
        "`hplsa --set raw=true`, the paper's features": bench.cross_validate("hplsa", LABELS, raw=True),
        "pLSA on one lead: the best": leads[-1],
        "pLSA on one lead: the median": leads[len(leads) // 2],
        "pLSA on one lead: the worst": leads[0],
        "k-means on the joined histograms": baselines["k-means"],
    }
    rows = [[name, f"{scores['accuracy']:.1%}", f"{scores['nmi']:.3f}"] for name, scores in runs.items()]
    return f"""
## Clusters by hierarchical pLSA

`streamd evaluate hplsa --data LABELS` on 10 spans of 4 s from each of 30 people of the PTB database, in 15 leads. It
is fitted once, without the labels, with 30 clusters. The baselines use the same histograms, and ten restarts too.

{markdown_table(["method", "accuracy", "NMI"], rows)}

A person's spans come from one recording, which makes the task easy. The defaults were chosen on this set.
"""


def _baselines(bench: Bench) -> dict:
    recipe = build_recipe("hplsa")
    documents = training_examples(recipe, read_labels(bench.data / LABELS))
    labels = [document.label for document in documents]
    counts = count_words([[window.samples for window in one.windows] for one in documents], recipe.settings)[1]
    size, restarts, rng = len(set(labels)), recipe.settings.restarts, np.random.default_rng(0)
    leads = [plsa.fold_in(lead, plsa.fit(lead, size, rng, restarts).topics).argmax(axis=1) for lead in counts]
    joined = KMeans(size, n_init=restarts, random_state=0).fit_predict(np.hstack(list(plsa.shares(counts))))
    return {
        "leads": [cluster_scores(labels, found.astype(str)) for found in leads],
        "k-means": cluster_scores(labels, joined.astype(str)),
    }
