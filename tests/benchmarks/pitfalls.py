"""False findings and coverage in designs with dropout, unequal limits, cages and more."""

from functools import partial

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks import nulls, troubles
from tests.benchmarks.coverage import covered
from tests.benchmarks.measuring import REAL_DATA, SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import TREE
from tests.benchmarks.size import regressed

COUNTS = {"family": "counts"}
BY_ANIMAL = {"subject": "animal"}


def compared(make, rng, tree=TREE, group="g", truth=None, **options):
    """The default test, and the coverage of each 95% interval on its own."""
    result = ndd.compare_groups(make(rng), group, tree, adjust="none", random_state=rng, **options)
    found = {"rejects": result.pvalue <= 0.05, "differences": covered(result.intervals, 0)}
    if truth is not None:
        found["means"] = covered(result.means, np.tile(truth, len(result.fits)))
    return found


def tested(make, rng, mean, **options):
    return {"rejects": regressed(make, rng, mean, **options)["test"]}


def coefficients(make, rng, mean, term, **options):
    """Each Wald test and interval of the mean's coefficients of a term that does nothing."""
    table = ndd.regress(make(rng), TREE, mean=mean, random_state=rng, **options).params
    table = table[(table["model"] == "mean") & table["term"].str.startswith(term)]
    return {"rejects": (table["pvalue"] <= 0.05).mean(), "differences": covered(table, 0)}


def stated(name, n, rng):
    counts, _, tree = troubles.real(name)
    rows, truth = troubles.resampled(rng, counts, n), troubles.mean_shares(counts)
    result = ndd.compare_mean(rows, truth, tree, random_state=rng, **COUNTS)
    own = truth[result.means["part"]].to_numpy()
    return {"rejects": result.pvalue <= 0.05, "means": covered(result.means, own)}


def predicted(name, mean, rng):
    """The covariates are random, so the true mean is the table's own at any of their values."""
    counts, _, tree = troubles.real(name)
    rows = troubles.resampled(rng, counts, len(counts))
    rows = rows.assign(g=np.resize(["a", "b"], len(rows)), z=rng.normal(size=len(rows)))
    table = ndd.regress(rows, tree, mean=mean, **COUNTS).predict_intervals({"g": "a", "z": 0.5})
    return {"means": covered(table, troubles.mean_shares(counts)[table["part"]].to_numpy())}


def designs():
    maze, dropout = nulls.maze().mean(), troubles.dropout
    yield (
        "24 animals × 4 visits; the low ones miss the last two",
        partial(compared, dropout, group="day", **BY_ANIMAL),
    )
    yield "the same by `regress`", partial(tested, dropout, mean="g + day", tested=1, **BY_ANIMAL)
    yield (
        "the same, each coefficient",
        partial(coefficients, dropout, mean="g + day", term="day", **BY_ANIMAL),
    )
    for n in (35, 40):
        make = partial(troubles.uneven_parts, sizes=(n, n))
        yield (
            f"logistic-normal, unequal spreads, {n} + {n}",
            partial(compared, make, truth=troubles.UNEVEN),
        )
    yield (
        "logistic-normal counts, 300 + 300, tree given",
        partial(compared, troubles.equal_means_as_counts, truth=maze, **COUNTS),
    )
    searched = {"mean": "a * b", "tested": 2, "tree": None}
    yield (
        "an interaction, tree searched, 20 rows a cell",
        partial(tested, troubles.factorial, **searched),
    )
    yield "the same, 3 rows a cell", partial(tested, partial(troubles.factorial, n=3), **searched)
    yield (
        "the same, the effects multiplying each row",
        partial(tested, partial(troubles.factorial, perturbed=True), **searched),
    )
    censored = {"zeros": "censored", "truth": troubles.TRACE.mean()}
    yield (
        "censored zeros, limits of 1% and 6%, 40 + 40",
        partial(compared, troubles.two_limits, **censored),
    )
    yield (
        "the same, the limits not stated",
        partial(compared, partial(troubles.two_limits, stated=False), **censored),
    )
    small = partial(nulls.groups, sizes=(7, 7))
    yield "7 + 7 rows, each coefficient", partial(coefficients, small, mean="g", term="g")
    if REAL_DATA.is_dir():
        for name, n in (("COMBO", 30), ("COMBO", 98), ("mites", 70)):
            yield f"real {name}, {n} rows against their true mean", partial(stated, name, n)
        for name, mean in (("COMBO", "g"), ("mites", "g"), ("mites", "g + z")):
            yield f"real {name}, `predict_intervals` under `{mean}`", partial(predicted, name, mean)


def real_animals(rng):
    """Real maze trials, shuffled within each animal so that the visits do not differ."""
    data = pd.read_csv(REAL_DATA / "maze_repeated.csv").sample(frac=1, random_state=rng)
    data = data.assign(animal=data.groupby(["experiment", "animal"]).ngroup())
    data = data.assign(day=data.groupby("animal").cumcount().astype(str))
    level = data[data["day"].astype(int) >= 4].groupby("animal")["Q4_target"].mean()
    low = data["animal"].map(level < level.median()).fillna(True).astype(bool)
    return data[data["day"].astype(int) < np.where(low, 2, 4)]


def real_cages(rng):
    """Each gut sample is an animal, with 1 to 6 subsamples of it. One group's are shallower."""
    counts = troubles.real("COMBO")[0]
    shares = troubles.resampled(rng, counts, 24)
    animal = np.arange(24).repeat(rng.integers(1, 7, 24))
    data = shares.iloc[animal].assign(animal=animal, g=np.where(animal < 8, "a", "b"))
    return troubles.as_counts(data, rng, np.where(animal < 8, 300, 3000), list(counts))


def real_blood(rng):
    """Real cell counts in unequal groups, with a real covariate that the groups differ in."""
    table = pd.read_csv(REAL_DATA / "counts" / "gong_counts.csv", index_col=0)
    counts = table.drop(columns=["cmv", "age", "sex"])
    rows = table.sample(40, random_state=rng)
    chance = np.where(rows["cmv"] == rows["cmv"].min(), 0.15, 0.55)
    common = rows[counts.sum().nlargest(6).index].add_prefix("cell ")
    return common.assign(cmv=rows["cmv"], g=np.where(rng.random(40) < chance, "a", "b"))


def combined():
    """True nulls with several troubles at once."""

    def dropout_as_counts(rng):
        data = troubles.dropout(rng)
        return troubles.as_counts(data, rng, np.where(data["day"] == "d3", 30, 300))

    def unequal_everything(rng):
        data = nulls.logistic_normal(rng, (10, 30), (1.2, 0.5))
        return troubles.as_counts(data, rng, np.where(data["g"] == "a", 50, 2000))

    def limits_and_animals(rng):
        data = nulls.animals(rng, 16, rng.integers(1, 7, 16))
        return troubles.under_limits(data, {"a": 0.05, "b": 0.15})

    interaction = {"mean": "g * day", "tested": 2, "tree": None}
    yield (
        "dropout, counts, a shallow last visit, the interaction, tree searched",
        partial(tested, dropout_as_counts, **interaction, **COUNTS, **BY_ANIMAL),
    )
    yield (
        "logistic-normal counts, 10 wide and shallow + 30, tree searched",
        partial(compared, unequal_everything, tree=None, **COUNTS),
    )
    yield (
        "unequal limits, 1 to 6 rows an animal",
        partial(compared, limits_and_animals, zeros="multiplicative", **BY_ANIMAL),
    )
    if REAL_DATA.is_dir():
        maze = {"tree": None, "parts": "Q1,Q2,Q3,Q4_target", "zeros": "multiplicative"}
        yield (
            "real maze trials with zeros and dropout, tree searched",
            partial(compared, real_animals, group="day", **maze, **BY_ANIMAL),
        )
        gut = {"tree": troubles.real("COMBO")[2], **COUNTS, **BY_ANIMAL}
        yield (
            "real COMBO, 8 + 16 subjects of 1 to 6 rows, one side shallow",
            partial(compared, real_cages, **gut),
        )
        blood = {"tree": None, "parts": "cell*", "mean": "g + cmv", **COUNTS}
        yield (
            "real blood, groups confounded with CMV, tree searched",
            partial(tested, real_blood, **blood),
        )


def table(title, rows):
    header(f"{title}, {SETS:,} data sets", "rejects", "differences cover", "means cover", "")
    for name, trial in rows:
        found = trials(trial, SETS)
        rates = found.astype(float).mean()
        met = (
            rates.get("rejects", 0) <= 0.075
            and (rates.drop("rejects", errors="ignore") >= 0.92).all()
        )
        cells = (
            percent(found[k]) if k in found else "" for k in ("rejects", "differences", "means")
        )
        row(name, *cells, verdict(met))


def main():
    table("true null", designs())
    print()
    table("several troubles at once", combined())
