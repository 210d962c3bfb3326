"""Simulated data sets in which no mean differs, many of which break the model."""

import numpy as np
import pandas as pd

import ndd

PARTS = ["TQ", "AQ2", "AQ1", "OQ"]
TREE = "(TQ,AQ2)(AQ1,OQ)"


def maze(precision=1.0, shift=1.0):
    """The paper's water maze fit, with all its alphas scaled, and with TQ's branch moved."""
    tq, aq2 = np.array([9.19 * shift, 5.55]) * 14.74 / (9.19 * shift + 5.55)
    a = precision * np.array([tq, aq2, 11.17, 11.64, 10.33, 8.09])
    return ndd.NestedDirichlet("(TQ:{},AQ2:{}):{},(AQ1:{},OQ:{}):{}".format(*a))


def frame(blocks, parts=PARTS):
    data = pd.DataFrame(np.vstack(blocks), columns=parts)
    return data.assign(g=np.repeat(list("abcdefgh")[: len(blocks)], [len(x) for x in blocks]))


def groups(rng, sizes, precisions=None, shift=1.0):
    """The last group is shifted."""
    precisions = precisions or [1] * len(sizes)
    shifts = [1] * (len(sizes) - 1) + [shift]
    return frame(
        [maze(p, s).rvs(n, rng) for n, p, s in zip(sizes, precisions, shifts, strict=True)]
    )


def animals(rng, n_animals, trials):
    """Each animal has a mean of its own, from a Dirichlet, and its trials vary about that."""
    means = rng.dirichlet(40 * maze().mean(), n_animals)
    trials = np.broadcast_to(trials, n_animals)
    x = rng.gamma(40 * means.repeat(trials, axis=0))
    data = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=PARTS)
    animal = np.arange(n_animals).repeat(trials)
    day = np.concatenate([np.arange(count) for count in trials])
    return data.assign(
        animal=[f"m{i}" for i in animal],
        g=np.where(animal % 2, "a", "b"),
        day=[f"d{i}" for i in day],
    )


def _normal_shares(centre, spread, z):
    x = np.exp(centre + spread * z @ np.array([[1, 0.6, 0, 0], [0, 0.8, 0.3, 0], [0, 0, 1, -0.4]]))
    return x / x.sum(axis=1, keepdims=True)


def _centre(spread):
    """The centre that gives the maze's mean composition, by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(24)
    z = np.stack(np.meshgrid(points, points, points), axis=-1).reshape(-1, 3)
    weight = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() / weights.sum() ** 3
    centre = np.zeros(4)
    for _ in range(60):
        centre += np.log(maze().mean() / (weight @ _normal_shares(centre, spread, z)))
    return centre


_CENTRES = {}


def logistic_normal(rng, sizes, spreads):
    """Equal means, at unequal spreads."""
    for spread in set(spreads) - set(_CENTRES):
        _CENTRES[spread] = _centre(spread)
    return frame(
        [
            _normal_shares(_CENTRES[spread], spread, rng.standard_normal((n, 3)))
            for n, spread in zip(sizes, spreads, strict=True)
        ]
    )


def counts(rng, n, depths):
    model = ndd.NestedDirichlet("(TQ:9,AQ2:0.3):11,(AQ1:6,OQ:0.4):4")
    return frame([model.rvs(n, rng, totals=depth) for depth in depths])


def split(rng, rows, sizes, thinned=False):
    """Real rows dealt at random to two groups, the first perhaps thinned tenfold."""
    x = rows.to_numpy()[rng.permutation(len(rows))[: sum(sizes)]]
    first = rng.binomial(x[: sizes[0]], 0.1) if thinned else x[: sizes[0]]
    return frame([first, x[sizes[0] :]], list(rows.columns))
