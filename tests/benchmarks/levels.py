"""How often the default test rejects at each level, with the likelihood ratio alone in brackets."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks.measuring import header, row, trials, verdict

DATA_SETS, FOR_POWER = 4000, 1000
TARGETS = {0.1: 12.5, 0.05: 7.5, 0.01: 1.5, 0.001: 0.3}
NESTED, SHIFTED = "(A:40,B:40):3,(C:40,D:40):3", "(A:43,B:38):3.3,(C:40,D:40):3"
TREE, FLAT = "(A,B)(C,D)", "A,B,C,D"


def nested(n, rng, second=NESTED):
    return np.vstack([ndd.NestedDirichlet(text).rvs(n, rng) for text in (NESTED, second)])


def logistic_normal(n, rng):
    """Unequal spreads, and a correlation that crosses the tree."""
    logs = rng.normal(0, [0.3, 0.6, 0.9, 1.2], (2 * n, 4)) + rng.normal(size=(2 * n, 1)) * [
        1,
        0,
        1,
        0,
    ]
    return np.exp(logs) / np.exp(logs).sum(axis=1)[:, None]


def pvalues(draw, n, tree, rng):
    data = pd.DataFrame(draw(n, rng), columns=list("ABCD")).assign(g=np.repeat(["a", "b"], n))
    result = ndd.compare_groups(data, "g", tree, random_state=rng)
    return {
        "likelihood ratio": result.likelihood_ratio_pvalue,
        "`auto`": result.pvalue,
    }


def main():
    header("rejections, %", "rows", *(f"at {100 * level:g}%" for level in TARGETS), "")
    shifted = partial(nested, second=SHIFTED)
    for name, draw, tree, count in (
        ("the true tree", nested, TREE, DATA_SETS),
        ("a flat tree on nested rows", nested, FLAT, DATA_SETS),
        ("logistic-normal rows", logistic_normal, TREE, DATA_SETS),
        ("power, under the true tree", shifted, TREE, FOR_POWER),
    ):
        for n in (15, 60):
            table = trials(partial(pvalues, draw, n, tree), count).astype(float)
            rates = {level: 100 * (table <= level).mean() for level in TARGETS}
            met = all(rates[level]["`auto`"] <= most for level, most in TARGETS.items())
            cells = (
                "{`auto`:.2f} ({likelihood ratio:.1f})".format(**own) for own in rates.values()
            )
            row(name, f"{n} + {n}", *cells, "" if draw is shifted else verdict(met))
