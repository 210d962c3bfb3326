"""Numbers that a release pinned, and that were wrong. All the others beside them still hold.

The folders of past releases are never edited, so `conftest.py` expects the one test that pins such
a number to fail, and the test here takes its place.
"""

import json
from functools import partial

import numpy as np
import pytest
from scipy import stats

import ndd
from ndd.searching.count_scorer import CountScorer
from tests.release_1_0 import test_numbers as released
from tests.release_1_1 import test_numbers as released_1_1
from tests.release_1_2 import test_numbers as released_1_2


def test_a_regression_has_release_1_0_s_numbers_but_for_its_wald_p_values():
    """Those had a normal reference, and rejected 10% of true nulls at 7 + 7 rows."""
    expected = json.loads((released.HERE / "numbers.json").read_text())["regressions"]
    found = list(released.regressions())
    formulas = {"mean": "genotype * drug + age", "precision": "genotype"}
    params = ndd.regress(released.mice(), released.TREE, **formulas).params
    found[0][-len(params) :] = 2 * stats.norm.sf(np.abs(params["z"]))
    for own, pinned in zip(found, expected, strict=True):
        assert own == [
            item if isinstance(item, str) else pytest.approx(item, rel=1e-6, abs=1e-8)
            for item in pinned
        ]
    means = params[params["model"] == "mean"]
    t = np.abs(means["z"]) * np.sqrt((24 - 5) / 24)
    np.testing.assert_allclose(means["pvalue"], 2 * stats.t.sf(t, 24 - 5))
    excludes_zero = (params["lower"] > 0) | (params["upper"] < 0)
    assert list(params["pvalue"] < 0.05) == list(excludes_zero)


def test_clade_controls_has_the_numbers_of_release_1_2_s_fold_change(monkeypatch):
    """That default took out the changes of related parts. `share` and `branches` still hold."""

    def as_released(effects, *arguments, estimator="fold-change", **keywords):
        name = estimator.replace("fold-change", "clade-controls")
        return effects(*arguments, estimator=name, **keywords)

    monkeypatch.setattr(ndd, "effects", partial(as_released, ndd.effects))
    released_1_2.assert_as_released(released_1_2.fold_changes(), "fold_changes")


def test_searches_have_release_1_1_s_numbers_but_for_the_fifth_digit_on_counts(monkeypatch):
    """Its node fits stopped a little short. Today's probabilities are those of direct fits."""
    pinned = json.loads((released_1_1.HERE / "numbers.json").read_text())["searches"]
    shares, counts = released_1_1.searches()
    monkeypatch.setattr(CountScorer, "score", CountScorer.exact)
    direct = list(released_1_1.searches())[1]
    for own, expected, most in (
        (shares, pinned[0], 1e-5),
        (counts, pinned[1], 1e-4),
        (counts, direct, 1e-6),
    ):
        assert own == [x if isinstance(x, str) else pytest.approx(x, rel=most) for x in expected]
