"""A regression's covariance and log density, and saving it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import ndd
from tests.benchmarks import troubles
from tests.benchmarks.nulls import PARTS, TREE

FIXTURE = Path(__file__).parents[1] / "fixtures/saved/regression-format-3.json"
FORMAT_6 = FIXTURE.with_name("regression-format-6.json")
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
    loaded, rows = ndd.load(tmp_path / "model.json"), data.iloc[:4]
    assert (loaded.summary(), loaded.tree, loaded.bic) == (model.summary(), model.tree, model.bic)
    for made in (
        lambda m: m.params,
        lambda m: m.cov,
        lambda m: m.predict(rows),
        lambda m: m.predict_intervals(rows, level=0.9),
        lambda m: m.logpdf(rows).to_frame(),
    ):
        pd.testing.assert_frame_equal(made(loaded), made(model), rtol=1e-9)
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


def test_the_fixture_of_format_3_has_the_model_of_a_fresh_fit():
    data = table()
    fresh, loaded = regress(data, mean=SMOOTH, precision="scale(age)"), ndd.load(FIXTURE)
    assert json.loads(FIXTURE.read_text())["format_version"] == 3
    means = [fresh.distribution_at(data.iloc[[i]]).mean() for i in range(4)]
    assert_allclose(loaded.predict(data.head(4)), means)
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
    document = json.loads(data.draw(st.sampled_from([FIXTURE, FORMAT_6])).read_text())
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


def private():
    """Simulated patients with names, ages of their own, and two zeros."""
    data = table().assign(animal=lambda data: "Patient-" + data["animal"].astype(str))
    data.index = [f"Sample-{i}" for i in range(len(data))]
    data.loc[["Sample-2", "Sample-9"], "OQ"] = 0
    return data


PRIVATE = {
    "mean": "g + log(age) + C(dose > 1) + bs(dose, df=2, degree=1)",
    "precision": "scale(weight)",
    "subject": "animal",
    "zeros": "multiplicative",
}


def numbers_in(path):
    numbers = []
    json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
    return np.array(numbers)


def test_the_file_holds_no_label_and_no_value_of_a_row(tmp_path):
    data, path = private(), tmp_path / "model.json"
    model = regress(data, **PRIVATE)
    model.save(path)
    assert "Patient" not in path.read_text()
    assert "Sample" not in path.read_text()
    own = np.column_stack([data[[*PARTS, "age", "weight"]], np.log(data["age"])])
    assert not np.isclose(numbers_in(path)[:, None], own[own != 0], 1e-9, 0).any()
    assert json.loads(path.read_text())["zeros"]["by_part"] == {"OQ": 2}
    assert str(ndd.load(path).zeros) == str(model.zeros)


def test_the_file_does_not_depend_on_the_order_of_rows_or_subjects(tmp_path):
    """Anything that was kept by row or by subject would move with them."""
    for name, data in (("a", private()), ("b", private().iloc[::-1])):
        regress(data, **PRIVATE).save(tmp_path / name)
    first, second = (json.loads((tmp_path / name).read_text()) for name in "ab")
    assert_allclose(first["covariance_factors"], second["covariance_factors"], atol=1e-5)
    # The signs of the orthonormal columns are arbitrary.
    lengths = (
        np.linalg.norm(np.reshape(factor, (len(factor), -1)), axis=1)
        for factor in (own["predictions"]["covariance_factor"] for own in (first, second))
    )
    assert_allclose(*lengths, atol=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mean": "who + day", "subject": "animal"}, "who has a level for each subject"),
        ({"mean": "C(number)", "subject": "animal"}, "has a level for each subject"),
        ({"mean": "who + day"}, "levels of who may be the names"),
        ({"mean": "C(number) + day"}, "levels of number may be the names"),
        ({"mean": "I(who == 'P1')"}, "levels of who may be the names"),
        ({"mean": "donor_id"}, "5 levels of donor_id may be the names"),
        ({"mean": "site"}, "fits .*Sample-.* exactly"),
    ],
)
def test_a_formula_that_gives_someone_away_is_not_saved(options, words, tmp_path):
    data = table()
    data = data[data.duplicated("animal", keep=False)].rename(index="Sample-{}".format)
    data = data.assign(
        who=[f"P{i}" for i in pd.factorize(data["animal"])[0]],
        number=pd.factorize(data["animal"])[0],
        donor_id=[f"D{i % 5}" for i in range(len(data))],
        site=["north"] + ["south"] * (len(data) - 1),
    )
    used = [name for name in data if name in PARTS or name in " ".join(options.values())]
    model = ndd.regress(data[used], TREE, parts=PARTS, **options)
    with pytest.raises(ndd.DataError, match=words):
        model.save(tmp_path / "model.json")
    assert not list(tmp_path.iterdir())


def test_small_groups_are_saved_once_the_formula_lists_them(tmp_path):
    data = ndd.example("maze").head(15).assign(diet=list("abcde") * 3)
    model = ndd.regress(data, TREE, mean="C(diet, levels=['e', 'd', 'c', 'b', 'a'])")
    model.save(tmp_path / "model.json")
    row = data.tail(1)
    assert_allclose(ndd.load(tmp_path / "model.json").predict(row), model.predict(row))


def test_the_fixture_of_format_6_predicts_as_it_did_when_it_was_saved():
    model, expected = ndd.load(FORMAT_6), json.loads(FORMAT_6.with_suffix(".expected").read_text())
    intervals = model.predict_intervals(expected["rows"])[["mean", "se", "lower", "upper"]]
    assert_allclose(intervals, expected["intervals"])
    assert "replaced 2 zeros in OQ" in model.summary()


def test_format_3_loses_its_rows_when_it_is_saved_again(tmp_path):
    old = ndd.load(FIXTURE.with_name("regression-format-3-subjects.json"))
    old.save(path := tmp_path / "model.json")
    assert not any(f'"{key}"' in path.read_text() for key in ("values", "matrix", "influence"))
    rows = {"genotype": ["wild type"], "day": [2.5]}
    assert_allclose(
        *(model.predict_intervals(rows)[["mean", "se"]] for model in (old, ndd.load(path)))
    )
