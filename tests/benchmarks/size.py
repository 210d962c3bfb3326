"""How often the default test rejects a true null."""

from functools import partial

import pandas as pd

import ndd
from ndd_plugins.group_tests import Auto
from tests.benchmarks import nulls
from tests.benchmarks.measuring import REAL_DATA, SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import TREE
from tests.simulation import random_model


def compared(make, rng, tree=TREE, group="g", **options):
    """No adjusted p-value is below the test's, so only a rejection needs them worked out."""
    result = ndd.compare_groups(make(rng), group, tree, random_state=rng, **options)
    rejects, tables = result.pvalue <= 0.05, {"node": "nodes", "pair": "pairs", "part": "intervals"}
    return {"test": rejects} | {
        name: rejects and getattr(result, table)["adjusted"].min() <= 0.05
        for name, table in tables.items()
    }


def regressed(make, rng, mean, tree=TREE, tested=0, **options):
    model = ndd.regress(make(rng), tree, mean=mean, random_state=rng, **options)
    return {"test": model.anova(_OneTerm(tested, Auto()))["pvalue"].iloc[tested] <= 0.05}


class _OneTerm:
    """A test of the term at one place. The others' would only take time."""

    serves = ("subjects", "misspecification")

    def __init__(self, place, test):
        self.place, self.test = place, test

    def pvalue(self, hypothesis):
        self.place -= 1
        outcome = self.test.pvalue(hypothesis) if self.place == -1 else ndd.plugin.PValue(1)
        return ndd.plugin.PValue(outcome.value)


def pairs(rng):
    return nulls.animals(rng, 10, 2)


def with_covariate(rng):
    """Nested rows, and a covariate that does nothing."""
    model = ndd.NestedDirichlet("(X1:0.5,X2:1.5,X3:2):8,(X4:10,X5:10):2")
    return pd.DataFrame(model.rvs(60, rng), columns=model.parts).assign(z=rng.normal(size=60))


def many_parts(p, n, rng):
    model = random_model(p, rng)
    return nulls.frame([model.rvs(n, rng), model.rvs(n, rng)], model.parts)


def real_maze(data, rng):
    animal = data.groupby(["experiment", "animal"]).ngroup().to_numpy()
    return data.assign(animal=animal, g=(rng.permutation(animal.max() + 1) % 2)[animal])


def designs():
    """Each with its target: at most 7.5%, or 4% to 6% where it is balanced and has subjects."""
    loose, tight = (0, 0.075), (0.04, 0.06)
    trials_4 = partial(nulls.animals, n_animals=14, trials=4)
    uneven = partial(nulls.animals, n_animals=14, trials=[2, 6, 3, 4, 8, 1, 5] * 2)
    within = partial(nulls.animals, n_animals=10, trials=4)
    normal = partial(nulls.logistic_normal, sizes=(300, 300), spreads=(0.5, 1.2))
    by_animal = {"subject": "animal"}
    yield "7 + 7 animals × 4 trials", partial(compared, trials_4, **by_animal), tight
    yield "the same, tree searched", partial(compared, trials_4, tree=None, **by_animal), tight
    yield "7 + 7 animals, 1 to 8 trials", partial(compared, uneven, **by_animal), loose
    yield (
        "a factor within animals, 10 × 4",
        partial(compared, within, group="day", **by_animal),
        tight,
    )
    yield (
        "7 + 7 animals × 4 days: the interaction",
        partial(regressed, trials_4, mean="g * day", tested=2, **by_animal),
        tight,
    )
    yield "10 pairs, with `subject`", partial(regressed, pairs, mean="day", **by_animal), tight
    yield "10 pairs, as `visit + patient`", partial(regressed, pairs, mean="day + animal"), loose
    unequal = partial(nulls.groups, sizes=(60, 20), precisions=(4, 1))
    yield (
        "`regress`, 60 + 20 rows, precisions 4 times apart",
        partial(regressed, unequal, mean="g"),
        loose,
    )
    yield "logistic-normal, 300 + 300", partial(compared, normal), loose
    yield "the same by `regress`", partial(regressed, normal, mean="g"), loose
    deep = partial(nulls.counts, n=200, depths=(100, 1000))
    yield (
        "depths of 100 and 1,000 by `pseudocount`, 200 + 200",
        partial(compared, deep, zeros="pseudocount"),
        loose,
    )
    for sizes, precisions in (((7, 21), (1, 8)), ((7, 21), (8, 1))):
        make = partial(nulls.groups, sizes=sizes, precisions=precisions)
        name = f"7 + 21 rows, precisions as {precisions[0]} to {precisions[1]}"
        yield name, partial(compared, make), loose
    rough = partial(nulls.logistic_normal, sizes=(10, 30), spreads=(1.0, 0.5))
    yield "logistic-normal, unequal spread, 10 + 30", partial(compared, rough), loose
    yield (
        "4 groups of 7",
        partial(compared, partial(nulls.groups, sizes=[7] * 4)),
        loose,
    )
    wide_apart = partial(nulls.groups, sizes=(7, 7), precisions=(1, 8))
    yield (
        "7 + 7 rows, precisions as 1 to 8",
        partial(compared, wide_apart),
        loose,
    )
    yield (
        "a covariate, 60 nested rows, tree searched",
        partial(regressed, with_covariate, mean="z", tree=None),
        loose,
    )
    yield (
        "12 parts, 10 + 10, tree searched",
        partial(compared, partial(many_parts, 12, 10), tree=None),
        loose,
    )
    if REAL_DATA.is_dir():
        options = {"tree": "Q1,Q2,Q3,Q4_target", "zeros": "multiplicative", **by_animal}
        yield (
            "real maze trials, animals split at random",
            partial(
                compared,
                partial(real_maze, pd.read_csv(REAL_DATA / "maze_repeated.csv")),
                **options,
            ),
            tight,
        )


def main():
    header(f"true null, {SETS:,} data sets", "rejects", "any node", "any pair", "any part", "")
    for name, trial, (least, most) in designs():
        table = trials(trial, SETS)
        rates = table.astype(float).mean()
        met = least <= rates["test"] <= most and rates.max() <= 0.075
        cells = [
            percent(table[key]) if key in table else "" for key in ("test", "node", "pair", "part")
        ]
        row(name, *cells, verdict(met))
