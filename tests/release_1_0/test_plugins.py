"""A plugin written for release 1.0 works unchanged."""

from pathlib import Path

import pytest

import ndd

HERE = Path(__file__).parent
CHOICES = {
    "criterion": "strict:price=5",
    "search": "best-pair",
    "optimizer": "damped-newton",
    "approximator": "two-moments",
    "zeros": "half-smallest",
    "test": "bartlett",
}


@pytest.fixture(scope="module")
def workflow():
    return ndd.Workflow(plugins=[HERE / "example_plugins.py"], random_state=0, **CHOICES)


@pytest.mark.parametrize(
    ("check", "name"),
    [
        ("check_criterion", "Strict"),
        ("check_search", "BestPair"),
        ("check_optimizer", "DampedNewton"),
        ("check_approximator", "TwoMoments"),
        ("check_diagnostic", "SmallestShare"),
        ("check_zero_policy", "HalfSmallest"),
        ("check_group_test", "Bartlett"),
    ],
)
def test_each_keeps_its_contract(check, name):
    from tests.release_1_0 import example_plugins

    assert getattr(ndd.testing, check)(getattr(example_plugins, name)()) is None


@pytest.mark.parametrize("group", [None, "genotype"])
def test_all_seven_serve_one_analysis(group, workflow):
    mice = ndd.example("maze")
    mice.loc["m1", ["AQ1", "OQ"]] = mice.loc["m1", "AQ1"] + mice.loc["m1", "OQ"], 0
    analysis = workflow.analyze(mice, group=group, diagnostics=["smallest-share", "marginal-fit"])
    assert {key: analysis.settings[key] for key in CHOICES} == CHOICES
    assert list(analysis.diagnoses) == ["smallest-share", "marginal-fit"]
    assert list(analysis.diagnoses["smallest-share"].table.index) == list(mice.index)
    assert analysis.fit.zeros.replaced[0][:2] == (0, "OQ")
    assert "under 1e-5" in analysis.to_html()
    if group:
        assert (analysis.comparison.test, analysis.comparison.replicates) == ("bartlett", 100)


def test_the_group_test_serves_a_regression(workflow):
    table = workflow.regress(ndd.example("maze"), mean="genotype").anova("bartlett", random_state=0)
    assert list(table["test"]) == ["bartlett"]
    assert table["pvalue"].iloc[0] < 1e-4
