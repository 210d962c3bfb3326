"""Groups and regressions ask one question, and no method is special by its name."""

import re

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ndd
from ndd.plugin import PValue
from ndd_plugins.group_tests import Chi2, Robust
from tests.benchmarks import nulls
from tests.benchmarks.nulls import PARTS, TREE


def table(family):
    rng = np.random.default_rng(0)
    data = nulls.animals(rng, 11, [2, 3, 1, 4, 2, 2, 3, 1, 2, 3, 2])
    if family == "counts":
        data[PARTS] = rng.multinomial(rng.integers(30, 300, len(data)), data[PARTS].to_numpy())
    return data


@pytest.mark.parametrize(
    ("family", "subject", "tree", "test"),
    [
        ("shares", None, TREE, "auto"),
        ("shares", None, None, "bootstrap:replicates=19"),
        ("shares", None, TREE, "robust"),
        ("shares", "animal", None, "auto"),
        ("counts", None, None, "auto"),
        ("counts", None, TREE, "chi2"),
        ("counts", "animal", TREE, "auto"),
    ],
)
def test_groups_and_a_regression_on_them_agree(family, subject, tree, test):
    data = table(family)[[*PARTS, "g", *filter(None, [subject])]]
    workflow = ndd.Workflow(family=family, test=test, random_state=3)
    groups = workflow.compare_groups(data, "g", tree, parts=PARTS, subject=subject)
    model = workflow.regress(data, tree, mean="g", precision="g", parts=PARTS, subject=subject)
    tested = model.anova().iloc[0]
    for name in ("statistic", "df", "pvalue", "test", "robust_pvalue"):
        assert tested[name] == getattr(groups, name)
    columns, rows = ["mean", "se", "lower", "upper"], {"g": ["a", "b"]}
    assert_allclose(model.predict_intervals(rows)[columns], groups.means[columns])
    assert_allclose(model.predict(rows).to_numpy().ravel(), groups.means["mean"])


def test_a_regression_takes_its_workflows_test():
    data = table("shares")[[*PARTS, "g"]]
    model = ndd.Workflow(test="chi2").regress(data, TREE, mean="g", precision="g")
    own = model.anova()
    assert set(own["test"]) == {"chi2"}
    assert_allclose(own["pvalue"], stats.chi2.sf(own["statistic"], own["df"]))
    assert own["statistic"][0] == ndd.compare_groups(data, "g", TREE, test="chi2").statistic
    assert set(model.anova("robust")["test"]) == {"robust"}


@attrs.frozen
class Renamed(Robust):
    name = "renamed"


@attrs.frozen
class Impostor(Chi2):
    name = "robust"


def test_a_test_is_known_by_what_it_declares_and_not_by_its_name():
    data = nulls.groups(np.random.default_rng(3), (9, 12), (0.3, 0.3))
    original, copy, impostor = (
        ndd.compare_groups(data, "g", TREE, test=test, random_state=0)
        for test in ("robust", Renamed(), Impostor())
    )
    pd.testing.assert_frame_equal(copy.intervals, original.intervals)
    assert copy.summary() == original.summary().replace("robust test", "renamed test")
    assert impostor.robust_pvalue == original.pvalue != impostor.pvalue
    data[PARTS] = data[PARTS].mask(data[PARTS] < 0.06, 0)
    options = {"zeros": "censored:rounds=2", "random_state": 0}
    assert ndd.compare_groups(data, "g", TREE, test=Renamed(), **options).test == "renamed"
    with pytest.raises(ndd.NotApplicableError, match="imputed cells as observed"):
        ndd.compare_groups(data, "g", TREE, test=Impostor(), **options)


class Liberal:
    name = "liberal"

    def pvalue(self, hypothesis):
        return PValue(stats.chi2.sf(2.5 * hypothesis.statistic, hypothesis.df))


def test_the_contract_check_measures_size():
    with pytest.raises(AssertionError, match=r"rejected \d+ of \d+ true null"):
        ndd.testing.check_group_test(Liberal())


@pytest.mark.parametrize("serves", [("subject",), "subject", ["subjects", "counts"]])
def test_a_mistyped_duty_fails_the_contract_check(serves):
    with pytest.raises(
        AssertionError, match=r"can serve subjects, misspecification|must be a tuple"
    ):
        ndd.testing.check_group_test(type("Mine", (Chi2,), {"serves": serves})())


def test_alphas_in_a_given_tree_draw_a_note():
    data = table("shares")[PARTS]
    fit, plain = ndd.fit(data, str(nulls.maze())), ndd.fit(data, TREE)
    [note] = set(fit.notes) - set(plain.notes)
    assert "alphas in the given tree are ignored" in note
    assert fit.distribution == plain.distribution


@pytest.mark.parametrize("family", ["shares", "counts"])
@pytest.mark.parametrize("subject", [None, "animal"])
def test_a_loaded_fit_prints_the_same_summary(family, subject, tmp_path):
    data = table(family)[[*PARTS, *filter(None, [subject])]]
    options = {"parts": PARTS, "family": family, "subject": subject}
    fit = ndd.compare_mean(data, test="robust:replicates=1", **options).fits["all"]
    fit.save(tmp_path / "fit.json")
    loaded = ndd.load(tmp_path / "fit.json")
    assert re.search(r"best tree\. \w", fit.summary())  # how sure the search is of it
    assert (loaded.summary(), loaded.to_json()) == (fit.summary(), fit.to_json())
