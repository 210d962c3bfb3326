import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ndd
from ndd.inference.refitting.cross_validation import assign_folds
from ndd_plugins.families import LogisticNormal

TRUTH = ndd.NestedDirichlet("(A:20,B:20):4,(C:9,D:9):5")


def rows(n, seed=1, **options):
    return pd.DataFrame(TRUTH.rvs(n, seed, **options), columns=list(TRUTH.parts))


def test_leaving_each_subject_out_equals_doing_so_by_hand():
    data = rows(12).assign(who=np.arange(12) // 3)
    table = ndd.compare_trees(data, {"pair": "(A,B),C,D"}, subject="who").table.set_index("tree")
    x, by_subject = data[list("ABCD")], {name: [] for name in table.index}
    for who in range(4):
        train, test = x[data["who"] != who], x[data["who"] == who]
        for name, tree in {"pair": "(A,B),C,D", "flat": "A,B,C,D", "searched": None}.items():
            by_subject[name].append(ndd.fit(train, tree).distribution.logpdf(test).sum())
        normal = LogisticNormal().estimate_to_predict(train.to_numpy())
        by_subject["logistic-normal"].append(LogisticNormal().logpdf(test.to_numpy(), normal).sum())
    sums = pd.DataFrame(by_subject)
    gaps = sums.rsub(sums[sums.sum().idxmax()], axis=0)
    assert list(table["held_out"]) == pytest.approx(list(sums.sum()))
    assert list(table["held_out_se"]) == pytest.approx(list(2 * sums.std()))
    assert list(table["gap"]) == pytest.approx(list(gaps.sum()))
    assert list(table["gap_se"]) == pytest.approx(list(2 * gaps.std()))
    assert table["pvalue"].isna().all()


def test_a_nested_tree_is_tested_against_the_largest_within_it():
    data, trees = rows(40).assign(g=["u", "v"] * 20), ["(A,B),C,D", "(A,B)(C,D)", "[(A,C),B,D]"]
    result = ndd.compare_trees(data, trees, group="g", folds=2, random_state=1)
    table = result.table.set_index("tree")
    small, large = (
        sum(ndd.fit(own, tree).loglik for _, own in data.groupby("g")) for tree in trees[:2]
    )
    assert table.loc[trees[1], "bic"] == pytest.approx(12 * np.log(40) - 2 * large)
    assert table.loc[trees[1], "pvalue"] == pytest.approx(stats.chi2.sf(2 * (large - small), 2))
    assert table["versus"].dropna().to_dict() == {trees[0]: "flat", trees[1]: trees[0]}
    assert table.loc["logistic-normal", "n_params"] == 18
    assert frozenset("AC") in result.trees[trees[2]].clades


def test_folds_keep_subjects_whole_and_spread_each_group():
    units = np.arange(60) // 3
    fold = assign_folds(units, units // 10, 5, np.random.default_rng(1))
    assert (pd.Series(fold).groupby(units).nunique() == 1).all()
    assert (pd.crosstab(fold, units // 10) == 6).all(axis=None)


def test_a_boundary_in_a_fold_leaves_the_held_out_likelihood_moderate():
    """One row has the only E, and one row the only mix of C and D. The rest are multinomial."""
    counts = pd.DataFrame(
        [[10, 10, 5, 0, 0], [10, 10, 0, 5, 0]] * 4 + [[10, 10, 3, 2, 0], [19, 1, 5, 0, 2]],
        columns=list("ABCDE"),
    )
    table = ndd.compare_trees(counts, "(A,B),(C,D),E", family="counts", search="cascade").table
    assert list(table["tree"]) == ["(A,B),(C,D),E", "flat", "searched"]
    assert (table["held_out"] < table["loglik"]).all()
    assert (table["held_out"] > table["loglik"] - 30).all()  # an alpha of 1e-30 alone costs 69


def test_refining_the_combo_taxonomy_predicts_better_than_the_taxonomy(real_data):
    folder = real_data / "counts"
    data = ndd.read_table(folder / "combo_counts.csv", taxonomy=folder / "combo_taxonomy.csv")
    fits = [
        ndd.fit(data[::2], "lineage", family="counts", refine=refine, search="local")
        for refine in (False, True)
    ]
    assert fits[0].tree.clades < fits[1].tree.clades
    given, refined = (fit.distribution.logpmf(data[1::2][list(fit.parts)]) for fit in fits)
    assert np.median(refined - given) > 1


def test_what_does_not_apply_is_left_out_or_refused():
    result = ndd.compare_trees(rows(4), "A,B,C,D")
    assert list(result.table["tree"]) == ["A,B,C,D", "searched", "logistic-normal"]
    assert list(result.table["loglik"].isna()) == [False, False, True]
    assert result.table["held_out"].notna().all()
    with pytest.warns(ndd.NddWarning, match="logistic-normal could not be fitted in every fold"):
        ndd.compare_trees(rows(3))
    with pytest.raises(ndd.TreeError, match="differ in D"):
        ndd.compare_trees(rows(9), ["(A,B),C,D", "A,B,C"])
    with pytest.raises(ndd.NotApplicableError, match="fewer than two rows"):
        ndd.compare_trees(rows(2))
    with pytest.raises(ndd.OptionError, match="Rename"):
        ndd.compare_trees(rows(9), {"flat": "(A,B),C,D"})


def test_the_command(cli):
    rows(30).to_csv("rows.csv", index=False)
    arguments = "compare-trees rows.csv --tree (A,B,C),D --refine --folds 2 --seed 1 --json"
    document = json.loads(cli(*arguments.split()).stdout)
    names = ["(A,B,C),D", "refined (A,B,C),D", "flat", "searched", "logistic-normal"]
    assert [row["tree"] for row in document["table"]] == names
    assert document["trees"][names[1]] == "((A,B),C),D"
