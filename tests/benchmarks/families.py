"""The families on real tables, the price of a family's defaults, and their calibration."""

import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import ndd
from tests.benchmarks.measuring import REAL_DATA, SEED, SETS, header, percent, row, trials
from tests.families.written_again import Dirichlet
from tests.simulation import random_model

STUDENT = Path(__file__).parents[2] / "docs/examples/ndd-student/ndd_student.py"
NORMAL = "logistic-normal"


def real_tables():
    """Counts get a half added, so that every family gives a density of the same shares."""
    maze = [REAL_DATA / "water_maze" / name for name in ("3Tg.csv", "wt.csv")]
    yield "water maze", ndd.fit(maze, independent=True).data
    yield "Arctic lake", ndd.fit(REAL_DATA / "arctic_lake.csv").data
    yield "blood proteins", pd.read_csv(REAL_DATA / "blood_samples.csv").select_dtypes("float")
    for name, file in {
        "hearts": "counts/heart_counts.csv",
        "lungs": "counts/covid_counts.csv",
        "batters": "batters.csv",
        "mites": "counts/mite_counts.csv",
        "fibrosis": "studies/fibrosis.csv",
    }.items():
        counts = pd.read_csv(REAL_DATA / file, index_col=0).select_dtypes("integer")
        yield name, counts[:1000] + 0.5


def held_out():
    print("Held-out log-likelihood per row, less that of the flat Dirichlet; five folds.\n")
    header("table", "rows × parts", "searched Dirichlet", f"flat {NORMAL}", f"searched {NORMAL}")
    for name, data in real_tables():
        options = {"parts": "*", "rescale": True, "family": "shares", "independent": True}
        found = ndd.compare_trees(data, families=NORMAL, folds=5, random_state=SEED, **options)
        table = found.table.set_index("tree")
        gains = (table["held_out"] - table["held_out"]["flat"]) / len(data)
        close = table["gap"] <= 2 * table["gap_se"]
        names = ("searched", f"flat ({NORMAL})", f"searched ({NORMAL})")
        cells = (f"{gains[n]:+.2f}{'' if close[n] else '†'}" for n in names)
        row(name, "{:,} × {}".format(*data.shape), *cells)
    print("\n† More than two standard errors behind the best.\n")


def price_of_the_defaults():
    rng = np.random.default_rng(SEED)
    model = random_model(6, rng)
    data = pd.DataFrame(model.rvs(200, rng), columns=list(model.parts))
    data, tree = data.assign(g=["a", "b"] * 100, u=rng.normal(size=200)), model.tree
    jobs = {
        "fit with standard errors": lambda w: w.fit(data, tree).params,
        "search": lambda w: w.search(data, parts=model.parts).table,
        "regression and its tests": lambda w: w.regress(data, tree, mean="u + g").anova(),
        "bootstrap test": lambda w: w.compare_groups(data, "g", tree, test="bootstrap").pvalue,
        "all checks": lambda w: w.check(w.fit(data, tree)),
    }
    header("job, on 200 rows of 6 parts", "built in", "written again", "ratio")
    for name, job in jobs.items():
        times = []
        for family in ("shares", "shares", Dirichlet()):  # the first run loads the libraries
            start = time.process_time()
            job(ndd.Workflow(family=family, random_state=SEED))
            times.append(time.process_time() - start)
        row(name, f"{times[1]:.2g} s", f"{times[2]:.2g} s", f"{times[2] / times[1]:.0f}")


def truth_of(workflow):
    """A fit to simulated rows whose log ratios are correlated, and have heavy tails."""
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(2000, 5)) @ rng.normal(0, 0.3, (5, 5))
    logs /= np.sqrt(rng.chisquare(4, (2000, 1)) / 4)
    return workflow.fit(np.exp(logs), "X1,X2,X3,(X4,X5)", parts="*", rescale=True)


def one_trial(workflow, truth, checks, rng):
    rows = pd.DataFrame(truth.distribution.rvs(40, rng), columns=list(truth.parts))
    fit, true = workflow.fit(rows, truth.tree), truth.params["estimate"]
    table = fit.params.dropna(subset="se")
    inside = true[table.index].between(table["lower"], table["upper"])
    kinds = table.index.get_level_values("parameter").str.extract("(location|precision)")[0]
    result = inside.groupby(kinds.fillna("own").to_numpy()).mean().to_dict()
    seed = int(rng.integers(2**31))
    for check in checks:
        result[check] = ndd.diagnose(fit, check, random_state=seed).concern
    other = pd.DataFrame(np.exp(rng.normal(size=(40, 1)) * [1, 0.8, 0, 0, 1]), columns=rows.columns)
    misfit = workflow.fit(rows * other, truth.tree, rescale=True)
    result["power"] = ndd.diagnose(misfit, checks[0], random_state=seed).concern
    return result


def calibration():
    checks = ["goodness-of-fit:replicates=39", "pseudo-residuals", "aitchison-distance"]
    print(f"\n{SETS // 5} simulated data sets of 40 rows and 5 parts.\n")
    header("family", "locations cover", "precisions", "own", *checks, "the first, on a misfit")
    for family in (NORMAL, "student-t"):
        workflow = ndd.Workflow(family=family, plugins=STUDENT)
        found = trials(partial(one_trial, workflow, truth_of(workflow), checks), SETS // 5)
        names = "location", "precision", "own", *checks, "power"
        row(family, *(percent(found[name]) for name in names))


def main():
    with warnings.catch_warnings(action="ignore", category=ndd.NddWarning):
        held_out()
        price_of_the_defaults()
        calibration()
