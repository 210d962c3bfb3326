"""Every file that a release saved opens, whole."""

import json
from pathlib import Path

import pytest

import ndd

SAVED = Path(__file__).parents[1] / "fixtures" / "saved"


@pytest.mark.parametrize("path", sorted(SAVED.glob("fit-*.json")), ids=lambda path: path.stem)
def test_a_saved_fit_opens_whole(path):
    document = json.loads(path.read_text(encoding="utf-8"))
    fit = ndd.load(path)
    again = json.loads(fit.to_json())
    for key in ("tree", "distribution", "parts", "n", "n_params", "loglik", "aic", "bic", "proven"):
        assert again[key] == document[key]
    assert (fit.family, list(fit.notes)) == (document.get("family", "shares"), document["notes"])
    for key in ("settings", "certainty"):
        assert (document.get(key) or {}).items() <= (again[key] or {}).items()
    zeros = document["zeros"]
    assert fit.zeros.replaced == tuple(tuple(cell.values()) for cell in zeros.pop("replaced"))
    assert zeros.items() <= again["zeros"].items()
    for edge, saved in zip(again["params"], document["params"], strict=True):
        if document["format_version"] == 1:  # its intervals follow from the alphas and n
            del saved["lower"], saved["upper"]
        assert {key: edge[key] for key in saved} == pytest.approx(saved)


def test_a_saved_regression_predicts_as_it_did_when_it_was_saved():
    path = SAVED / "regression-format-3-subjects.json"
    model, expected = ndd.load(path), json.loads(path.with_suffix(".expected").read_text())
    rows = {"genotype": ["wild type", "transgenic"], "day": [1.5, 4]}
    intervals = model.predict_intervals(rows)[["mean", "lower", "upper"]]
    assert intervals.to_numpy().ravel() == pytest.approx(expected["intervals"])
    assert [*model.logpdf(ndd.example("trials").head(3)), *model.cov.iloc[0]] == pytest.approx(
        expected["densities_and_covariances"]
    )
    assert model.subjects.to_numpy().ravel() == pytest.approx(expected["subjects"])


def test_saved_logistic_normals_have_the_densities_of_the_rows_that_they_were_fitted_to():
    for name in ("fit-format-5", "regression-format-6"):
        path = SAVED / f"{name}-logistic-normal.json"
        loglik = json.loads(path.read_text())["loglik"]
        assert ndd.load(path).logpdf(ndd.example("maze")).sum() == pytest.approx(loglik)
