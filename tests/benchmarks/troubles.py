"""Data sets with no true effect, in designs that tempt a test to find one."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import special

import ndd
from tests.benchmarks import nulls
from tests.benchmarks.measuring import REAL_DATA
from tests.benchmarks.nulls import PARTS

NESTED = ndd.NestedDirichlet("(A:30,B:20):4,(C:25,D:25):3,E:3")


def dropout(rng, n_animals=24, visits=4):
    """Who leaves depends on an animal's own mean, and not on the luck of its visits."""
    means = rng.dirichlet(10 * nulls.maze().mean(), n_animals)
    counts = np.where(means[:, 0] < np.median(means[:, 0]), visits // 2, visits)
    x = rng.gamma(60 * means.repeat(counts, axis=0))
    animal = np.arange(n_animals).repeat(counts)
    return pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=PARTS).assign(
        animal=animal,
        g=np.where(animal % 2, "a", "b"),
        day=[f"d{i}" for count in counts for i in range(count)],
    )


def as_counts(data, rng, totals, parts=PARTS):
    shares = data[parts].to_numpy()
    counts = rng.multinomial(totals, shares / shares.sum(axis=1, keepdims=True))
    return data.assign(**dict(zip(parts, counts.T, strict=True)))


UNEVEN = np.array([0.6, 0.05, 0.3, 0.05])


@cache
def _centre(spread):
    """The centre that gives the mean `UNEVEN` at this spread, by Gauss-Hermite quadrature."""
    points, weights = np.polynomial.hermite_e.hermegauss(14)
    z = np.stack(np.meshgrid(*[points] * 4), axis=-1).reshape(-1, 4)
    weight, centre = np.einsum("i,j,k,l", *[weights / weights.sum()] * 4).ravel(), np.zeros(4)
    for _ in range(40):
        centre += np.log(UNEVEN / (weight @ special.softmax(centre + spread * z, axis=1)))
    return centre


def uneven_parts(rng, sizes, spreads=(0.3, 1.2)):
    """Logistic-normal groups with one mean, in which two parts are small."""
    logs = (_centre(s) + s * rng.normal(size=(n, 4)) for n, s in zip(sizes, spreads, strict=True))
    return nulls.frame([special.softmax(own, axis=1) for own in logs])


@cache
def real(name):
    """The counts, the other columns, and the tree of a real table."""
    folder = REAL_DATA / "counts"
    if name == "mites":
        table = pd.read_csv(folder / "mite_counts.csv")
        counts, others = table.iloc[:, 3:], table.iloc[:, :3]
        return counts, others, ndd.fit(counts, parts="*", family="counts").tree
    counts = pd.read_csv(folder / "combo_counts.csv", index_col=0)
    others = pd.read_csv(folder / "combo_samples.csv", index_col=0).loc[counts.index]
    return counts, others, ndd.from_newick((folder / "combo_tree.nwk").read_text())


def mean_shares(counts):
    return counts.div(counts.sum(axis=1), axis=0).mean()


def resampled(rng, counts, n):
    """Rows drawn with replacement, so that the table's own mean is the true one."""
    return counts.iloc[rng.integers(len(counts), size=n)].reset_index(drop=True)


def singles_and_pools(counts, rng, sizes):
    """Two groups with one mean: real rows each on its own, and mixed in fours."""
    shares = counts / counts.sum(axis=1, keepdims=True)
    picks = (rng.integers(len(shares), size=shape) for shape in zip(sizes, (1, 4), strict=True))
    return [rng.multinomial(5000, shares[own].mean(axis=1)) for own in picks]


def factorial(rng, n=20, perturbed=False):
    """Two strong main effects that add in every log ratio of parts, and noise that is nested.

    Either the cells' means add so, or each row is multiplied by its cell's effects.
    """
    first, second = np.array([[1.2, -0.6, 0, 0.5, 0], [-0.8, 0.9, 0.9, -0.6, 0]])
    cells = []
    for a, b in ((0, 0), (0, 1), (1, 0), (1, 1)):
        effect = np.exp(a * first + b * second)
        if perturbed:
            x = NESTED.rvs(n, rng) * effect
        else:
            m = special.softmax(np.log(NESTED.mean() * effect))
            ab, cd = m[:2].sum(), m[2:4].sum()
            alphas = (*50 * m[:2] / ab, 25 * ab, *50 * m[2:4] / cd, 25 * cd, 25 * m[4])
            x = ndd.NestedDirichlet("(A:{},B:{}):{},(C:{},D:{}):{},E:{}".format(*alphas)).rvs(
                n, rng
            )
        rows = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=NESTED.parts)
        cells.append(rows.assign(a=f"a{a}", b=f"b{b}"))
    return pd.concat(cells, ignore_index=True)


TRACE = ndd.NestedDirichlet("(TQ:12,AQ2:1.2):11,(AQ1:12,OQ:8):9")


def under_limits(data, limits, stated=True):
    """Each group's amounts under its own limit become `<limit`, or else plain zeros."""
    amounts, limit = 100 * data[PARTS], 100 * data["g"].map(limits)
    under = amounts.lt(limit, axis=0)
    if not stated:
        return data.assign(**amounts.mask(under, 0))
    marks = "<" + limit.astype(str)
    return data.assign(**{p: amounts[p].astype(object).mask(under[p], marks) for p in PARTS})


def two_limits(rng, n=40, stated=True):
    data = nulls.frame([TRACE.rvs(n, rng), TRACE.rvs(n, rng)])
    return under_limits(data, {"a": 0.01, "b": 0.06}, stated)
