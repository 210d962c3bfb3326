"""A regression's covariance and log density, and saving it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import ndd
from tests.benchmarks import troubles
from tests.benchmarks.nulls import PARTS, TREE

FIXTURE = Path(__file__).parents[1] / "fixtures/saved/regression-format-3.json"
SMOOTH = "g + bs(age, df=4) + C(dose > 1) + poly(dose, 2) + cr(weight, df=3, constraints='center')"


def table(counts=False):
    """Simulated animals, some of which miss visits."""
    rng = np.random.default_rng(0)
    data = troubles.dropout(rng, 14)
    data = troubles.as_counts(data, rng, 25) if counts else data
    n = len(data)
    return data.assign(age=rng.uniform(1, 9, n), dose=np.arange(n) % 4, weight=rng.normal(size=n))


def regress(data, tree=TREE, **options):
    data = data if "subject" in options else data.drop(columns="animal")
    return ndd.regress(data, tree, parts=PARTS, random_state=0, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"mean": SMOOTH, "precision": "scale(age)"},
        {"mean": "g", "precision": "g", "subject": "animal"},
        {"mean": "C(g, contr.sum) + day", "subject": "animal"},
        {"mean": "g * center(age)", "family": "counts", "tree": None},
    ],
)
def test_a_loaded_regression_is_the_same(options, tmp_path):
    data = table("family" in options)
    model = regress(data, **options)
    model.save(tmp_path / "model.json")
    loaded, rows = ndd.load(tmp_path / "model.json"), data.iloc[5:11]
    assert (loaded.summary(), loaded.tree, loaded.bic) == (model.summary(), model.tree, model.bic)
    for made in (
        lambda m: m.params,
        lambda m: m.cov,
        lambda m: m.predict(rows),
        lambda m: m.predict_intervals(rows, level=0.9),
        lambda m: m.logpdf(rows).to_frame(),
    ):
        pd.testing.assert_frame_equal(made(loaded), made(model), rtol=1e-12)
    assert_allclose(np.diag(model.cov), model.params["se"] ** 2)
    assert model.logpdf(data).sum() == pytest.approx(model.loglik)
    loaded.save(tmp_path / "again.json")
    assert ndd.load(tmp_path / "again.json").summary() == model.summary()
    with pytest.raises(ndd.DataError, match="holds no rows"):
        loaded.anova()


@pytest.mark.parametrize("family", ["shares", "counts"])
def test_the_log_density_and_the_covariance_are_those_of_a_beta_regression(family):
    data = table(family == "counts").drop(columns="animal")
    data = data.assign(rest=data[PARTS[1:]].sum(axis=1))
    model = ndd.regress(data, "rest,TQ", mean="age", family=family)

    def by_row(theta):
        mean, precision = special.expit(theta[0] + theta[1] * data["age"]), np.exp(theta[2])
        a, b = mean * precision, (1 - mean) * precision
        if family == "counts":
            return stats.betabinom.logpmf(data["TQ"], 25, a, b)
        return stats.beta.logpdf(data["TQ"], a, b)

    theta, steps = model.params["estimate"].to_numpy(), 1e-4 * np.eye(3)
    assert_allclose(model.logpdf(data), by_row(theta))
    signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
    hessian = [
        [sum(s * t * by_row(theta + s * u + t * v).sum() for s, t in signs) for u in steps]
        for v in steps
    ]
    assert_allclose(model.cov, np.linalg.inv(-np.array(hessian) / 4e-8), 1e-3)


def test_rows_without_a_density_are_refused():
    model, rows = ndd.load(FIXTURE), table().head(3)
    for bad, words in (
        (rows.drop(columns="OQ"), "lack the parts OQ"),
        (rows.assign(OQ=0), "is 0"),
        (rows.assign(OQ="x"), "no number"),
    ):
        with pytest.raises(ndd.DataError, match=words):
            model.logpdf(bad)


def test_the_fixture_of_format_3_predicts_as_a_fresh_fit_does():
    data = table()
    fresh, loaded = regress(data, mean=SMOOTH, precision="scale(age)"), ndd.load(FIXTURE)
    assert json.loads(FIXTURE.read_text())["format_version"] == 3
    pd.testing.assert_frame_equal(loaded.predict_intervals(data), fresh.predict_intervals(data))
    pd.testing.assert_frame_equal(loaded.params, fresh.params)


def test_loading_runs_no_code(tmp_path):
    document = json.loads(FIXTURE.read_text())
    document["mean"]["formula"] = f"I(open('{tmp_path.as_posix()}/ran', 'w'))"
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(ndd.DataError, match="not allowed"):
        ndd.load(tmp_path / "model.json")
    assert not (tmp_path / "ran").exists()


@settings(max_examples=40)
@given(st.data())
def test_a_damaged_file_gives_a_regression_or_a_data_error(tmp_path, data):
    document = json.loads(FIXTURE.read_text())
    target = data.draw(
        st.sampled_from([document, *(document[k] for k in ("mean", "predictions", "params"))])
    )
    target[data.draw(st.sampled_from(sorted(target)))] = data.draw(
        st.sampled_from([None, 1, "x", [], [[1]], {}])
    )
    (tmp_path / "model.json").write_text(json.dumps(document))
    try:
        model = ndd.load(tmp_path / "model.json")
    except ndd.DataError:
        return
    assert "Log-likelihood" in model.summary()


def test_an_ordered_factor_can_still_be_compared_once_loaded(tmp_path):
    dose = pd.Categorical(["low", "mid", "high", "mid"] * 20, ["low", "mid", "high"], ordered=True)
    data = ndd.example("maze").assign(dose=dose)
    model = ndd.regress(data, "TQ,OQ", mean="I(dose > 'low')")
    model.save(tmp_path / "r.json")
    assert ndd.load(tmp_path / "r.json").predict(data).equals(model.predict(data))
