"""When the model fits poorly, the findings say what still holds."""

import numpy as np
import pytest

import ndd
from ndd_plugins.diagnostics import goodness_of_fit

FLAT, TRUE = "X1,X2,X3,X4,X5", "(X1,X2,X3)(X4,X5)"


def advice(tree, rows=120, **options):
    data = ndd.example("synthetic").head(rows).assign(g=np.resize(["a", "b"], rows))
    analysis = ndd.analyze(data, tree, diagnostics=["moments"], random_state=0, **options)
    return " ".join(analysis.summary().split()).partition("With a poor fit: ")[2]


def test_a_good_fit_gets_no_advice():
    assert advice(TRUE) == ""


def test_one_sample_has_nothing_that_is_free_of_the_model():
    assert advice(FLAT).startswith("Only a description, since they assume the model: the estimates")
    assert "Try a search for the tree" in advice(FLAT)


@pytest.mark.parametrize("design", [{"group": "g"}, {"mean": "g"}])
def test_the_advice_follows_the_test_that_ran(design):
    sound, doubtful = advice(FLAT, test="robust", **design).split("Only a description")
    assert "the p-values" in sound
    assert "p-values" not in doubtful
    sound, doubtful = advice(FLAT, test="chi2", **design).split("Only a description")
    assert "the changed parts" in sound
    assert "the likelihood ratio's p-values" in doubtful
    assert "test='robust'" in doubtful


@pytest.mark.parametrize("pvalue", [0.005, 0.03, 0.05, 0.2])
def test_one_test_of_fit_serves_the_checks_and_the_clades(monkeypatch, pvalue):
    """The checks share their level, and the clades are held to 5% as in a search alone."""
    runs = []

    def pvalues(observed, null):
        runs.append(len(null))
        return np.full(3, pvalue)

    monkeypatch.setattr(goodness_of_fit, "_pvalues", pvalues)
    data, checks = ndd.example("synthetic").head(60), ["goodness-of-fit", "moments", "marginal-fit"]
    analysis = ndd.analyze(data, diagnostics=checks, random_state=0)
    assert analysis.diagnoses["goodness-of-fit"].concern == (pvalue < 0.08 / 3)
    assert analysis.search.certainty.model_fits == (pvalue > 0.05)
    assert len(runs) == 1
    assert analysis.search.certainty == ndd.search(data, random_state=0).certainty
