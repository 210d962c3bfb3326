"""Whether each second way to compute a likelihood, or to score a node, pays for its code."""

import os
from functools import partial
from unittest import mock

import attrs
import numpy as np

import ndd
from ndd.families.dirichlet.counts import Counts
from ndd.families.dirichlet.share_scorers import scorer_of_shares
from ndd.model.design import Design
from ndd.model.fitted import Model
from ndd.plumbing.progress import unwatched
from ndd.searching.regression_scorer import regression_scorer
from ndd.searching.scorer_choice import scorers
from ndd.workflow.preparing import prepare
from ndd_plugins.searches.subsets import every_node
from tests.benchmarks.measuring import header
from tests.benchmarks.speed import compare
from tests.simulation import random_model

PAYS = 1 / 2
"""A special way is kept if it takes at most this share of the general way's time."""


def main():
    header("special way", "time", "general way", "its time", "ratio", "target", "", "")
    race = partial(compare, most=PAYS, turns=2, memory=False)
    model, n = random_model(7, np.random.default_rng(0)), 1000
    methods, single = ndd.Workflow(search="exact").methods, Design.single(n)
    best, family = methods.tree_search.best, methods.family(counted=False)
    intercept = Design.linear(np.zeros(n, dtype=int), np.ones((n, 1)), np.ones((n, 1)))
    shares = prepare(methods, model.rvs(n, 0), None, "*").sample
    counting = ndd.Workflow(family="counts").methods
    counts = prepare(counting, model.rvs(n, 0, totals=500), None, "*").sample

    fit = partial(Model.of, Counts(), model.tree, sample=counts)
    race(
        "counts: each distinct count once",
        partial(fit, single),
        "row by row",
        partial(fit, intercept),
    )

    def search_counts(exactly):
        scorer = next(iter(scorers(Counts(), counts, single)))
        return best(attrs.evolve(scorer, score=scorer.exact, dual=None) if exactly else scorer)

    race(
        "a search of counts: tables by duality",
        partial(search_counts, False),
        "each distinct count",
        partial(search_counts, True),
    )
    race(
        "a search of shares: cached clade means",
        lambda: best(scorers(family, shares, single)[0]),
        "a regression for each node",
        lambda: best(regression_scorer(family, intercept, shares, unwatched)),
    )
    tables, parts = np.random.default_rng(0).dirichlet([5] * 4, (200, 14)), tuple("ABCD")
    race(
        "200 replicates' searches: every node at once",
        lambda: [*map(best, family.replicate_scorers(np.split(tables, 2, axis=1), parts))],
        "a scorer for each",
        lambda: [best(scorer_of_shares([x[:7], x[7:]], parts, family.estimator)) for x in tables],
    )
    for name, rows in (("shares", shares), ("counts", counts)):
        scorer = next(iter(scorers(methods.family(rows.counted), rows, single)))
        work = partial(scorer.score, np.array([node for node in every_node(7) if len(node) == 4]))
        race(f"a search of {name}: the kernel", work, "NumPy", partial(by_numpy, work))


def by_numpy(work):
    with mock.patch.dict(os.environ, NDD_KERNEL="numpy"):
        work()
