"""How often the default test rejects at each level, with the likelihood ratio's in brackets.

That is by the parametric bootstrap, with 199 replicates, on the same data sets.
"""

from functools import partial

import numpy as np

import ndd
from tests.benchmarks import nulls
from tests.benchmarks.measuring import SETS, header, row, trials

LEVELS = (0.1, 0.05, 0.01)
NESTED = "(TQ:40,AQ2:40):3,(AQ1:40,OQ:40):3"
SHIFTS = {4: 2.8, 7: 2.2, 15: 1.65, 60: 1.27}
"""By the rows in a group, a change in the maze's TQ that is found about half of the time."""


def maze(n, rng, shift=1.0):
    return nulls.groups(rng, (n, n), shift=shift)


def nested(n, rng):
    return nulls.frame([ndd.NestedDirichlet(NESTED).rvs(n, rng) for _ in "ab"])


def logistic_normal(n, rng):
    """Unequal spreads, and a correlation that crosses the tree."""
    logs = rng.normal(0, [0.3, 0.6, 0.9, 1.2], (2 * n, 4))
    logs[:, [0, 2]] += rng.normal(size=(2 * n, 1))
    return nulls.frame(np.split(np.exp(logs) / np.exp(logs).sum(axis=1)[:, None], 2))


def pvalues(draw, n, tree, rng):
    data = draw(n, rng)
    return {
        name: ndd.compare_groups(data, "g", tree, test=test, random_state=rng).pvalue
        for name, test in {"auto": "auto", "bootstrap": "bootstrap:replicates=199"}.items()
    }


def designs():
    for n in SHIFTS:
        yield "the maze's model", maze, n, nulls.TREE, 2 * SETS
    for n in (15, 60):
        yield "a flat tree on nested rows", nested, n, ",".join(nulls.PARTS), SETS
        yield "logistic-normal rows", logistic_normal, n, nulls.TREE, SETS
    for n, shift in SHIFTS.items():
        yield "power, under the maze's model", partial(maze, shift=shift), n, nulls.TREE, SETS


def main():
    header("rejections, %", "rows", "data sets", *(f"at {level:.0%}" for level in LEVELS))
    for name, draw, n, tree, count in designs():
        table = trials(partial(pvalues, draw, n, tree), count)
        rates = (100 * (table <= level).mean() for level in LEVELS)
        cells = ("{auto:.1f} ({bootstrap:.1f})".format(**own) for own in rates)
        row(name, f"{n} + {n}", f"{count:,}", *cells)
