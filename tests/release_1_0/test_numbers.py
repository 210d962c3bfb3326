"""Estimates, searches and named tests give release 1.0's numbers, and its saved files open."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ndd

HERE = Path(__file__).parent
TREE = "(TQ,AQ2)(AQ1,OQ)"


def mice():
    data = ndd.example("maze").iloc[28:52]
    return data.assign(drug=["no", "yes"] * 12, age=[8 + i % 5 for i in range(24)])


def fits():
    for optimizer in ("newton", "fixed-point", "lbfgs"):
        fit = ndd.fit(ndd.example("synthetic"), optimizer=optimizer)
        yield [str(fit.tree), fit.loglik, fit.bic, *fit.params["alpha"], *fit.params["se"]]
    for zeros in ("multiplicative", "pseudocount", "shrink", "drop"):
        fit = ndd.fit(HERE / "zero.csv", zeros=zeros)
        yield [str(fit.tree), fit.loglik, *fit.params["alpha"]]


def searches():
    model = "((A:9,B:7):3,C:4,D:2):6,(E:1,F:2,G:3):20"
    x = ndd.NestedDirichlet(model).rvs(150, random_state=0)
    for search in ("auto", "exact", "greedy", "local", "cascade"):
        for criterion in ("bic", "aic", "aicc", "loglik"):
            table = ndd.search(x, search=search, criterion=criterion, top=1).table
            yield [*table["tree"], *table["criterion"]]
    found = ndd.search(mice(), group="genotype", search="exhaustive", support=20, random_state=1)
    yield [*found.table["tree"], *found.table["weight"], *found.support["support"]]


def comparisons():
    for test in ("chi2", "bootstrap:replicates=99", "permutation:replicates=99"):
        for tree in (TREE, None):
            result = ndd.compare_groups(mice(), "drug", tree, test=test, random_state=1)
            yield [str(result.tree), result.statistic, result.df, result.pvalue]
            yield [*result.nodes["pvalue"], *result.means["mean"], *result.means["se"]]
            yield [*result.intervals["difference"], *result.intervals["se"]]
    result = ndd.compare_mean(mice(), [3, 2, 2, 2], TREE, test="bootstrap", random_state=1)
    yield [result.statistic, result.df, result.pvalue]


def regressions():
    model = ndd.regress(mice(), TREE, mean="genotype * drug + age", precision="genotype")
    yield [model.loglik, *model.params["estimate"], *model.params["se"], *model.params["pvalue"]]
    yield [*model.predict_intervals()["mean"], *model.predict_intervals()["se"]]
    yield list(model.residuals()["TQ"])
    for test in ("chi2", "bootstrap:replicates=49"):
        table = model.anova(test, random_state=1)
        yield [*table["statistic"], *table["df"], *table["pvalue"]]
    yield [str(ndd.regress(mice(), mean="genotype * drug").tree)]


def checks():
    fit = ndd.fit(mice(), TREE)
    for name in ndd.Workflow().plugins().query("kind == 'diagnostic'")["name"].iloc[:8]:
        yield ndd.diagnose(fit, name, random_state=1).table.to_numpy(float).ravel().tolist()


JOBS = (fits, searches, comparisons, regressions, checks)


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.__name__)
def test_numbers(job):
    released = json.loads((HERE / "numbers.json").read_text())[job.__name__]
    for found, expected in zip(job(), released, strict=True):
        assert found == [
            item if isinstance(item, str) else pytest.approx(item, rel=1e-6, abs=1e-8)
            for item in expected
        ]


def test_a_saved_fit_opens_whole():
    document = json.loads((HERE / "fit-format-1.json").read_text(encoding="utf-8"))
    fit = ndd.load(HERE / "fit-format-1.json")
    again = json.loads(fit.to_json())
    for key in document.keys() - {"ndd_version", "params", "settings", "zeros"}:
        assert again[key] == document[key]
    for key in ("settings", "zeros"):
        assert document[key].items() <= again[key].items()
    for column in ("alpha", "se"):
        assert list(fit.params[column]) == pytest.approx([e[column] for e in document["params"]])


def test_a_checkpoint_resumes(tmp_path):
    checkpoint = Path(shutil.copy(HERE / "study-format-1.checkpoint", tmp_path))
    header, line = checkpoint.read_text().splitlines()
    batch = json.loads(line)
    batch["outcomes"][0]["power:groups"] = 0.25  # no fresh data set could give this
    checkpoint.write_text(f"{header}\n{json.dumps(batch)}\n")
    table = ndd.study(HERE / "study-format-1.toml", checkpoint=checkpoint).table
    assert np.isclose(table.set_index("measure").loc["power", "estimate"], 0.25 / 3)
