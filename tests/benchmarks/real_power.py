"""The default test on real studies, beside PERMANOVA on Bray and Curtis's dissimilarity.

Each study has one tree, which is found on all its rows without their labels.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial import distance

import ndd
from tests.benchmarks import nulls, troubles
from tests.benchmarks.effects_studies import MAIN, OTHERS, study
from tests.benchmarks.measuring import SETS, header, is_wanted, percent, row, trials

ROWS = 15


def permanova(counts, second, rng):
    """Anderson's (2001) test. With groups of one size, its F falls as the sum within them rises."""
    squares = distance.squareform(
        distance.pdist(counts / counts.sum(axis=1)[:, None], "braycurtis")
    )
    labels = np.vstack([second, rng.permuted(np.tile(second, (999, 1)), axis=1)]).astype(float)
    within = sum(((own @ squares**2) * own).sum(axis=1) for own in (labels, 1 - labels))
    return np.mean(within <= within[0] + 1e-12)


def as_labelled(counts, second, rng):
    return [rng.permutation(counts[rows])[:ROWS] for rows in (~second, second)]


def shuffled(counts, second, rng):
    return as_labelled(counts, rng.permutation(second), rng)


def pooled(counts, second, rng):
    return troubles.singles_and_pools(counts, rng, (ROWS, ROWS))


DESIGNS = {"power": as_labelled, "size, shuffled": shuffled, "size, against pools": pooled}


def rejections(design, counts, second, tree, rng):
    data = nulls.frame(design(counts.to_numpy(), second, rng), list(counts))
    ours = ndd.compare_groups(data, "g", tree, family="counts", random_state=rng).pvalue
    theirs = permanova(data[list(counts)].to_numpy(), (data["g"] == "b").to_numpy(), rng)
    return {"ours": ours <= 0.05, "theirs": theirs <= 0.05}


def main():
    header(f"{ROWS} + {ROWS} rows, {SETS // 5} data sets: ours (PERMANOVA)", *DESIGNS)
    for name in filter(is_wanted, MAIN | OTHERS):
        counts, second = study(name)
        counts = pd.DataFrame(counts.to_numpy()).add_prefix("p")
        tree = ndd.fit(counts, parts=list(counts), family="counts").tree
        found = [
            trials(partial(rejections, design, counts, second, tree), SETS // 5)
            for design in DESIGNS.values()
        ]
        row(name, *(f"{percent(own['ours'])} ({percent(own['theirs'])})" for own in found))
