"""How often `analyze` raises a concern: under the true model and tree, and under wrong ones."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import nulls
from tests.benchmarks.measuring import SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import PARTS, TREE

SYNTHETIC = ndd.NestedDirichlet("(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2")
APART = ("(TQ:7,AQ2:7):9.5,(AQ1:11.6,OQ:10.3):9.5", "(TQ:12,AQ2:3):14,(AQ1:11.6,OQ:10.3):6")
"""TQ is 0.25 in the first, and 0.56 in the second."""


def concerns(make, rng, tree=TREE, **options):
    """The test plays no part, so the quickest will do."""
    test = "robust:replicates=19"
    analysis = ndd.analyze(make(rng), tree, test=test, random_state=rng, **options)
    found = {name: diagnosis.concern for name, diagnosis in analysis.diagnoses.items()}
    return {"any": any(found.values()) or bool(analysis.warnings), **found}


def one(n, rng):
    return pd.DataFrame(nulls.maze().rvs(n, rng), columns=PARTS)


def apart(sizes, rng):
    return nulls.frame(
        [ndd.NestedDirichlet(m).rvs(n, rng) for m, n in zip(APART, sizes, strict=True)]
    )


def dosed(rng):
    """A factor and a covariate, which both move the logits."""
    dose, g = rng.normal(size=30), np.arange(30) % 2
    logits = np.column_stack([0.3 + 0.5 * dose, 0.5 + 0.8 * g - 0.3 * dose, 0.1 + 0 * g])
    mean, precision = 1 / (1 + np.exp(-logits)), np.array([19, 15, 22])
    top, left, right = rng.beta(mean * precision, (1 - mean) * precision).T
    x = np.column_stack([top * left, top * (1 - left), (1 - top) * right, (1 - top) * (1 - right)])
    return pd.DataFrame(x, columns=PARTS).assign(dose=dose, g=np.where(g, "a", "b"))


def repeated(rng):
    """Each row is NDD, and a subject's rows share half the variance of each normal score."""
    from ndd.model.distribution import parameters
    from ndd.studies.generators import draw_repeated

    layout, alpha = parameters(nulls.maze())
    animal = np.arange(14).repeat(4)
    x = draw_repeated(layout, np.tile(alpha, (56, 1)), animal, 0.5, rng)
    return nulls.frame(np.split(x, 2)).assign(animal=animal)


def synthetic(rng):
    return pd.DataFrame(SYNTHETIC.rvs(100, rng), columns=SYNTHETIC.parts)


def designs():
    yield "one sample of 14", partial(concerns, partial(one, 14))
    yield "groups of 15 + 15, far apart", partial(concerns, partial(apart, (15, 15)), group="g")
    yield "7 + 7 subjects × 4 rows", partial(concerns, repeated, group="g", subject="animal")
    sparse = partial(nulls.counts, n=20, depths=(30, 300))
    yield (
        "counts, 20 + 20, at depths of 30 and 300",
        partial(concerns, sparse, group="g", family="counts"),
    )


def main():
    count = SETS // 4
    title = f"true model and tree, {count:,} data sets"
    header(title, "any concern", "", "the check that raises most")
    for name, trial in designs():
        table = trials(trial, count)
        rates = table.astype(float).mean().drop("any")
        met = verdict(table["any"].astype(float).mean() <= 0.1)
        row(name, percent(table["any"]), met, f"`{rates.idxmax()}`, {rates.max():.1%}")
    print()
    header("wrong model", "data sets", "any concern")
    flat = {"tree": ",".join(SYNTHETIC.parts)}
    rough = partial(nulls.logistic_normal, sizes=(100, 100), spreads=(1.2, 1.2))
    for name, trial in (
        (
            "the flat tree on `synthetic`, 100 rows",
            partial(concerns, synthetic, **flat),
        ),
        ("logistic-normal, 100 + 100", partial(concerns, rough, group="g")),
    ):
        row(name, 50, percent(trials(trial, 50)["any"]))
