"""When the model fits poorly, the findings say what still holds."""

import numpy as np
import pytest

import ndd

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
