"""How often the default test rejects a true null, in designs that tempt it to find an effect."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import nulls, troubles
from tests.benchmarks.coverage import covered
from tests.benchmarks.measuring import REAL_DATA, SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import TREE

BY_ANIMAL = {"subject": "animal"}
MANY_PARTS = [f"p{j}" for j in range(66)]


def compared(make, rng, tree=TREE, group="g", **options):
    """The test, and the coverage of each 95% interval of a difference on its own."""
    result = ndd.compare_groups(make(rng), group, tree, adjust="none", random_state=rng, **options)
    return {"rejects": result.pvalue <= 0.05, "covers": covered(result.intervals, 0)}


def last_term(make, rng, mean, tree=TREE, **options):
    model = ndd.regress(make(rng), tree, mean=mean, random_state=rng, **options)
    return {"rejects": model.anova()["pvalue"].iloc[-1] <= 0.05}


def stated_mean(name, n, rng):
    counts, _, tree = troubles.real(name)
    rows, truth = troubles.resampled(rng, counts, n), troubles.mean_shares(counts)
    result = ndd.compare_mean(rows, truth, tree, family="counts", random_state=rng)
    own = truth[result.means["part"]].to_numpy()
    return {"rejects": result.pvalue <= 0.05, "covers": covered(result.means, own)}


def unequal_everything(rng):
    data = nulls.logistic_normal(rng, (10, 30), (1.2, 0.5))
    return troubles.as_counts(data, rng, np.where(data["g"] == "a", 50, 2000))


def limits_and_animals(rng):
    data = nulls.animals(rng, 16, rng.integers(1, 7, 16))
    return troubles.under_limits(data, {"a": 0.05, "b": 0.15})


def rare_parts(rng):
    """Six main parts, and 60 rare ones that are four times as precise in the second group."""
    shares = (
        np.hstack([9 * rng.dirichlet([3] * 6, 20), rng.dirichlet([alpha] * 60, 20)]) / 10
        for alpha in (0.05, 0.2)
    )
    return nulls.frame([rng.multinomial(5000, own) for own in shares], MANY_PARTS)


def real_animals(rng):
    """Real maze trials, shuffled within each animal so that the visits do not differ."""
    data = pd.read_csv(REAL_DATA / "maze_repeated.csv").sample(frac=1, random_state=rng)
    data = data.assign(animal=data.groupby(["experiment", "animal"]).ngroup())
    data = data.assign(day=data.groupby("animal").cumcount().astype(str))
    level = data[data["day"].astype(int) >= 4].groupby("animal")["Q4_target"].mean()
    low = data["animal"].map(level < level.median()).fillna(True).astype(bool)
    return data[data["day"].astype(int) < np.where(low, 2, 4)]


def stools(rng):
    counts = pd.read_csv(REAL_DATA / "studies" / "cdiff.csv").select_dtypes("number")
    return nulls.frame(troubles.singles_and_pools(counts.to_numpy(), rng, (20, 30)), list(counts))


def simulated():
    small = partial(nulls.groups, sizes=(7, 7))
    yield "7 + 7 rows by `chi2`, tree searched", partial(compared, small, tree=None, test="chi2")
    unequal = partial(nulls.groups, sizes=(7, 21), precisions=(8, 1))
    yield "7 + 21 rows, precisions as 8 to 1", partial(compared, unequal)
    repeated = partial(nulls.animals, n_animals=14, trials=4)
    yield (
        "7 + 7 animals × 4 trials, tree searched",
        partial(compared, repeated, tree=None, **BY_ANIMAL),
    )
    pairs = partial(nulls.animals, n_animals=10, trials=2)
    yield "10 pairs", partial(last_term, pairs, mean="day", **BY_ANIMAL)
    yield (
        "24 animals × 4 visits, and the low ones drop out",
        partial(compared, troubles.dropout, group="day", **BY_ANIMAL),
    )
    uneven = partial(troubles.uneven_parts, sizes=(40, 40))
    yield "logistic-normal, unequal spreads, 40 + 40", partial(compared, uneven)
    yield (
        "logistic-normal counts, 10 wide and shallow + 30, tree searched",
        partial(compared, unequal_everything, tree=None, family="counts"),
    )
    yield (
        "counts whose 60 rare parts alone differ in spread, 20 + 20",
        partial(compared, rare_parts, tree=",".join(MANY_PARTS), family="counts"),
    )
    yield (
        "an interaction, 3 rows a cell, tree searched",
        partial(last_term, partial(troubles.factorial, n=3), mean="a * b", tree=None),
    )
    yield (
        "unequal limits of detection, 1 to 6 rows an animal",
        partial(compared, limits_and_animals, zeros="multiplicative", **BY_ANIMAL),
    )
    yield (
        "`censored`, with unequal limits that are not stated",
        partial(compared, partial(troubles.two_limits, stated=False), zeros="censored"),
    )


def real():
    maze = {"tree": None, "parts": "Q1,Q2,Q3,Q4_target", "zeros": "multiplicative"}
    yield (
        "real maze trials with zeros and dropout, tree searched",
        partial(compared, real_animals, group="day", **maze, **BY_ANIMAL),
    )
    gut, _, phylogeny = troubles.real("COMBO")
    split = partial(nulls.split, rows=gut, sizes=(8, 32), thinned=True)
    yield (
        "real gut counts, 8 thinned tenfold + 32",
        partial(compared, split, tree=phylogeny, family="counts"),
    )
    genera = list(stools(np.random.default_rng(0)))[:-1]
    flat = ndd.Tree(ndd.Tree(name=genus) for genus in genera)
    yield (
        "real stools, 20 single + 30 pooled",
        partial(compared, stools, tree=flat, family="counts"),
    )
    yield "real gut counts, 30 rows against their true mean", partial(stated_mean, "COMBO", 30)


def main():
    header(f"true null, {SETS:,} data sets", "rejects", "intervals cover", "target", "")
    for name, trial in [*simulated(), *(real() if REAL_DATA.is_dir() else ())]:
        found = trials(trial, SETS)
        rates = found.astype(float).mean()
        met = rates["rejects"] <= 0.075 and rates.get("covers", 1) >= 0.92
        cells = (percent(found[key]) if key in found else "" for key in ("rejects", "covers"))
        row(name, *cells, "7.5% and 92%", verdict(met))
