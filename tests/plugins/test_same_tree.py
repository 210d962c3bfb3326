import numpy as np
import pandas as pd
import pytest

import ndd

ONE, OTHER = "(A:20,B:20):4,C:4,D:5", "(A:20,C:20):4,B:4,D:5"
WEAK = "(A:4,B:4):5,C:4,D:5"


def compared(*texts, n=60, change=lambda x: x):
    models = [ndd.NestedDirichlet(text, list("ABCD")) for text in texts]
    x = change(np.vstack([model.rvs(n, seed) for seed, model in enumerate(models)]))
    data = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=list("ABCD"))
    return data.assign(group=np.repeat(["u", "v"], n))


def same_tree(data):
    comparison = ndd.compare_groups(data, "group", test="chi2")
    return ndd.diagnose(comparison, "same-tree:replicates=19", random_state=1)


def test_it_finds_that_two_parts_swapped_clades():
    data = compared(ONE, OTHER)
    result = same_tree(data)
    assert result.concern
    assert list(result.table["tree"]) == ["(A,B),C,D", "(A,C),B,D"]
    groups = [own.drop(columns="group") for _, own in data.groupby("group")]
    common = [ndd.fit(own, result.table["common_tree"]["u"]) for own in groups]
    bic = [
        sum(np.log(120) * fit.n_params - 2 * fit.loglik for fit in fits)
        for fits in (common, map(ndd.fit, groups))
    ]
    assert result.table["statistic"]["u"] == pytest.approx(bic[0] - bic[1])


def test_other_alphas_on_one_tree_are_no_concern():
    result = same_tree(compared(ONE, "(A:60,B:20):9,C:3,D:15"))
    assert (result.concern, result.table["pvalue"]["u"]) == (False, 1)


def test_it_claims_less_where_the_model_does_not_fit():
    def with_outliers(x):
        x[::10, 3] /= 1000
        return x

    result = same_tree(compared(ONE, OTHER, change=with_outliers))
    assert not result.concern
    assert "assumes the model, which fits u, v poorly" in result.finding


def test_shares_from_inverts_scores():
    class RoundTrip:
        serves = ("designs",)

        def diagnose(self, context):
            return ndd.Diagnosis(pd.DataFrame(context.shares_from(context.scores.to_numpy())), "")

    data = compared(ONE, OTHER, n=10)
    result = ndd.diagnose(ndd.compare_groups(data, "group", "(D,B,A),C", test="chi2"), RoundTrip())
    assert result.table.to_numpy() == pytest.approx(data[list("ABCD")].to_numpy())


def test_it_runs_only_when_named_and_needs_groups():
    data = compared(ONE, ONE, n=6)
    analysis = ndd.analyze(data, "A,B,C,D", random_state=1)
    assert "same-tree" not in {*analysis.diagnoses, *analysis.skipped}
    with pytest.raises(ndd.NotApplicableError, match="two or more groups"):
        ndd.diagnose(analysis.fit, "same-tree")


def test_it_stops_at_the_tenth_replicate_that_reaches_the_statistic(monkeypatch):
    comparison = ndd.compare_groups(compared(WEAK, WEAK, n=12), "group", test="chi2")
    early = ndd.diagnose(comparison, "same-tree", random_state=1)
    monkeypatch.setattr("ndd_plugins.diagnostics.same_tree._SETTLING", 200)
    whole = ndd.diagnose(comparison, "same-tree", random_state=1)
    short, full = (own.table["pvalue"]["u"] for own in (early, whole))
    assert short != full
    assert 11 / short == pytest.approx(round(11 / short))
    assert short == pytest.approx(full, rel=0.6)
    assert not early.concern
