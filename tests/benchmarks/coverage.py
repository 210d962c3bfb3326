"""How often 95% intervals cover the truth, in small samples and with subjects; and bias."""

from functools import partial

import numpy as np

import ndd
from tests.benchmarks import alarms, nulls
from tests.benchmarks.measuring import SETS, header, percent, row, trials, verdict
from tests.benchmarks.nulls import TREE


def covered(table, truth, lower="lower", upper="upper"):
    return ((table[lower] <= truth) & (truth <= table[upper])).mean()


def intervals(make, rng, **options):
    """Both groups have one distribution. Each figure is the share of that kind which cover."""
    data, truth = make(rng), nulls.maze()
    test = "robust:replicates=1" if options else "chi2"  # which decides the kind of interval
    groups = ndd.compare_groups(
        data, "g", TREE, adjust="none", test=test, random_state=0, **options
    )
    model = ndd.regress(data, TREE, mean="g", **options)
    a = truth.alpha.to_numpy().reshape(3, 2)
    coefficients = np.column_stack([np.log(a[:, 1] / a[:, 0]), np.zeros(3), np.log(a.sum(axis=1))])
    return {
        "alphas": covered(groups.fits["a"].params, a.ravel()),
        "means": covered(groups.means, np.tile(truth.mean(), 2)),
        "differences": covered(groups.intervals, 0),
        "ratios": covered(groups.intervals, 1, "ratio_lower", "ratio_upper"),
        "coefficients": covered(model.params, coefficients.ravel()),
        "predictions": covered(
            model.predict_intervals({"g": ["a", "b"]}), np.tile(truth.mean(), 2)
        ),
    }


def designs():
    for n in (7, 15, 50):
        yield f"{n} + {n} rows", partial(intervals, partial(nulls.groups, sizes=(n, n)))
    yield "7 + 7 subjects × 4 rows", partial(intervals, alarms.repeated, subject="animal")


def alphas(rng):
    truth = nulls.maze()
    data = nulls.groups(rng, (7,)).drop(columns="g")
    return {
        method: (ndd.fit(data, TREE, estimation=method).params["alpha"] / truth.alpha).mean() - 1
        for method in ("mle", "firth")
    }


def bias():
    table = trials(alphas, SETS)
    header(f"7 rows, {SETS:,} data sets", *table)
    row("mean relative bias of the alphas", *table.mean().map("{:+.1%}".format))


def main():
    bias()
    print()
    for i, (name, trial) in enumerate(designs()):
        table = trials(trial, SETS)
        if not i:
            header(f"{SETS:,} data sets", *table, "")
        met = table.mean().between(0.935, 0.975).all()
        row(name, *(percent(table[kind]) for kind in table), verdict(met))
