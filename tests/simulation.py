"""Random models and simulated data, for tests and benchmarks."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

import ndd


def random_model(p, rng, widest=4):
    """2 to 4 children a node, and each node's precision 2 to 4 times above or below its alpha."""

    def grow(parts, precision):
        k = int(rng.integers(2, min(widest, len(parts)) + 1))
        cuts = np.sort(rng.choice(np.arange(1, len(parts)), k - 1, replace=False))
        children = []
        for block, alpha in zip(
            np.split(parts, cuts), precision * rng.dirichlet([8] * k), strict=True
        ):
            if len(block) == 1:
                children.append(ndd.Tree(name=str(block[0]), alpha=alpha))
                continue
            up = rng.random() < 0.5 or alpha < 4  # else a deep tree's shares would underflow
            below = alpha * rng.uniform(2, 4) ** (1 if up else -1)
            children.append(ndd.Tree(grow(block, below), alpha=alpha))
        return children

    parts = [f"X{j + 1}" for j in range(p)]
    return ndd.NestedDirichlet(ndd.Tree(grow(rng.permutation(parts), p * rng.uniform(3, 8))), parts)


def flat_model(p, rng):
    return ndd.NestedDirichlet.dirichlet(rng.uniform(1, 8, p))


def logistic_normal_rows(model, n, rng):
    """Rows on the model's tree that no NDD fits: each node's branches are logistic-normal.

    A node's children all have one variance of logs, where a Dirichlet gives the smaller ones more.
    """
    columns = {}
    pending = [(ndd.parse_tree(str(model)), np.ones(n))]
    for node, mass in pending:
        if not node.children:
            columns[node.name] = mass
            continue
        alpha = np.array([child.alpha for child in node.children])
        logs = rng.normal(np.log(alpha), special.polygamma(1, alpha.mean()) ** 0.5, (n, len(alpha)))
        pending += zip(node.children, special.softmax(logs, axis=1).T * mass, strict=True)
    return np.column_stack([columns[part] for part in model.parts])


def draw(model, n, seed=0):
    model = ndd.NestedDirichlet(model) if isinstance(model, str) else model
    return pd.DataFrame(model.rvs(n, seed), columns=list(model.parts))


def as_indices(tree, parts):
    """The tree as `baseline` takes it: nested tuples of column numbers."""
    if not tree.children:
        return list(parts).index(tree.name)
    return tuple(as_indices(child, parts) for child in tree.children)


def from_indices(tree, parts):
    if isinstance(tree, int):
        return ndd.Tree(name=parts[tree])
    return ndd.Tree(from_indices(child, parts) for child in tree)


class Weights(NamedTuple):
    clades: dict
    """From a frozenset of parts to its probability."""
    best: float
    """The best tree's probability."""
    exact: bool


def weights(found):
    """A search's probabilities, which it works out on this first use."""
    clades = dict(
        zip(map(frozenset, found.clades["parts"]), found.clades["probability"], strict=True)
    )
    return Weights(clades, found.table["probability"].iloc[0], found.clades.attrs["exact"])


def summed_over_trees(data, **options):
    """Each clade's probability and each tree's, plainly, from the `ebic` of every tree."""
    every = ndd.search(data, search="exhaustive", criterion="ebic", top=10**6, **options)
    trees = dict(zip(every.trees, every.table["weight"], strict=True))
    clades = Counter()
    for tree, weight in trees.items():
        clades.update(dict.fromkeys(tree.clades - {frozenset(tree.leaves)}, weight))
    return clades, trees


HARD_TABLES = (
    *("nested", "flat", "alphas of 0.01", "alphas of 1e5", "mixed alphas", "logistic-normal"),
    *("a fixed ratio", "weights of a million", "counts", "multinomial counts", "sparse counts"),
)


def hard_table(kind, p, n, rng):
    """A table at some edge of what a search must cope with, and the options that read it."""
    total = int(rng.choice([3, 30, 5000, 10**7]))
    alphas = {"alphas of 0.01": [0.01] * p, "alphas of 1e5": [1e5] * p}
    alphas["mixed alphas"] = 10 ** rng.uniform(-2, 5, p)
    if kind in ("nested", "counts"):
        x = random_model(p, rng).rvs(n, rng, totals=total if kind == "counts" else None)
    elif kind == "multinomial counts":
        x = rng.multinomial(total, rng.dirichlet([2] * p), n)
    elif kind == "sparse counts":
        x = rng.multinomial(total, rng.dirichlet([0.1] * p, n))
    elif kind == "logistic-normal":
        x = np.exp(rng.normal(size=(n, p)) @ rng.normal(size=(p, p)) * rng.choice([0.01, 1, 4]))
    else:
        x = ndd.NestedDirichlet.dirichlet(alphas.get(kind, [5] * p)).rvs(n, rng).clip(1e-300)
    if kind == "a fixed ratio":
        x[:, 0] = 2 * x[:, 1 : rng.integers(2, p)].sum(axis=1)
    parts = [f"X{j + 1}" for j in range(p)]
    if kind.endswith("counts"):
        return pd.DataFrame(x, columns=parts), {"parts": parts, "family": "counts"}
    weights = rng.uniform(0.5, 1.5, n) * 1e6 / n if kind.startswith("weights") else None
    shares = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=parts)
    return shares, {"parts": parts, "family": "shares", "weights": weights}
