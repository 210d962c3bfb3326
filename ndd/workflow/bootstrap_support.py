"""Bootstrap support: how often a search on resampled rows finds each clade."""

from collections import Counter
from functools import partial

import attrs
import numpy as np
import pandas as pd

from ndd.errors import FitError, warn
from ndd.inference.resampling import bootstrap_rows
from ndd.model.design import Design
from ndd.numerics.arrays import chunks
from ndd.results.search import SearchResult
from ndd.samples.sample import Sample
from ndd.searching.scorer_choice import as_searched
from ndd.tree.nodes import Tree
from ndd.workflow.methods import Methods
from ndd.workflow.searching import resampled_tree

_BATCHES = 100
"""Sending a task to a worker costs as much as a small search, so many resamples go together."""


def with_support(
    methods: Methods, result: SearchResult, sample: Sample, design: Design, replicates: int
) -> SearchResult:
    methods = methods.seeded()
    seed, parts = methods.resampler.seed, sample.parts
    work = partial(
        _replicates, methods, *as_searched(sample, design, methods.tree_search.by_rows), seed
    )
    batches = [range(replicates)[some] for some in chunks(replicates, _BATCHES, replicates)]
    found = methods.runner.map(work, batches, "Clade support")
    trees = [tree for batch in found for tree in batch if tree is not None]
    if not trees:
        raise FitError("No resample of the rows could be fitted.")
    if failed := replicates - len(trees):
        warn(f"{failed} of {replicates} resamples could not be fitted, and are left out.")
    best = result.tree.clades
    counts = Counter(dict.fromkeys(best, 0))
    counts.update(clade for tree in trees for clade in tree.clades)
    del counts[frozenset(parts)]
    rows = [
        (tuple(part for part in parts if part in clade), count / len(trees), clade in best)
        for clade, count in counts.items()
    ]
    rows.sort(key=lambda row: (-row[1], row[0]))
    names = pd.Index(["+".join(row[0]) for row in rows], name="clade")
    table = pd.DataFrame(rows, names, ["parts", "support", "in_best_tree"])
    table = table[["support", "in_best_tree", "parts"]]
    return attrs.evolve(result, support=table, replicates=replicates, failed=failed, seed=seed)


def _replicates(
    methods: Methods, sample: Sample, design: Design, seed: int, numbers: range
) -> list[Tree | None]:
    groups = design.cell if design.free else np.zeros(sample.n, dtype=np.int64)
    each = (bootstrap_rows(groups, sample.units, np.random.default_rng([seed, i])) for i in numbers)
    return [resampled_tree(methods, sample.take(rows), design.take(rows)) for rows in each]
