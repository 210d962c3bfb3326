"""Random models and simulated data, for tests and benchmarks."""

import numpy as np
import pandas as pd

import ndd


def random_model(p, rng):
    """2 to 4 children a node, and each node's precision 2 to 4 times above or below its alpha."""

    def grow(parts, precision):
        k = int(rng.integers(2, min(4, len(parts)) + 1))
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
