import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import ndd
from ndd.plugin import PValue
from tests.simulation import draw

PAPER, FLAT = "(TQ,AQ2)(AQ1,OQ)", "TQ,AQ1,OQ,AQ2"
MAZE = "(TQ:9,AQ2:5.5):11,(AQ1:11.5,OQ:10):8"


def grouped(*models, n=7, seed=0):
    frames = [draw(model, n, seed + i).assign(g="abcd"[i]) for i, model in enumerate(models)]
    return pd.concat(frames, ignore_index=True)


@pytest.mark.parametrize(
    ("tree", "key", "statistic", "pvalue"),
    [(PAPER, "paper_tree", 6.077035, 0.107922), (FLAT, "flat_dirichlet", 7.149076, 0.067295)],
)
def test_water_maze(tree, key, statistic, pvalue, maze, maze_reference):
    result = ndd.compare_groups(maze, "group", tree, test="chi2")
    assert (result.statistic, result.df, result.pvalue) == pytest.approx(
        (statistic, 3, pvalue), abs=1e-6
    )
    reference = maze_reference["original"]
    assert_allclose(
        result.nodes["statistic"],
        list(reference["two_sample_test"][key]["per_node"].values()),
        0,
        1e-6,
    )
    first, second = (rows[list(result.tree.leaves)] for _, rows in maze.groupby("group"))
    first, second = (rows.div(rows.sum(axis=1), axis=0) for rows in (first, second))
    found = result.intervals.set_index("part").loc[first.columns]
    assert_allclose(found["difference"], first.mean() - second.mean())
    assert_allclose(found["se"], np.hypot(first.sem(), second.sem()))
    assert_allclose(
        found["upper"],
        stats.ttest_ind(first, second, equal_var=False).confidence_interval(1 - 0.05 / 4).high,
    )


def test_three_groups_on_five_parts(synthetic):
    result = ndd.compare_groups(grouped(*[synthetic] * 3, n=80), "g", synthetic.tree)
    assert (result.df, list(result.nodes["df"]), result.test) == (8, [2, 4, 2], "robust")
    assert len(result.intervals) == 15
    z = (result.intervals["upper"] - result.intervals["difference"]) / result.intervals["se"]
    assert z.min() == pytest.approx(stats.t.isf(0.025 / 15, 158), 1e-3)  # heavy tails widen some
    plain = ndd.compare_groups(
        grouped(*[synthetic] * 3, n=80), "g", synthetic.tree, adjust="none", level=0.9
    )
    first, second = (plain.means[plain.means["group"] == g].reset_index() for g in "ab")
    spread = np.hypot(first["se"] / first["mean"], second["se"] / second["mean"])
    assert_allclose(
        plain.intervals["ratio_upper"][:5],
        first["mean"] / second["mean"] * np.exp(stats.t.isf(0.05, 158) * spread),
        1e-2,
    )


@pytest.mark.parametrize(
    "models",
    [("A:20,B:200", "A:900,B:100"), ("A:3000,B:9000", "A:8,B:2"), ("A:0.2,B:0.1", "A:5,B:9")],
)
def test_the_null_fit_finds_the_best_of_several_maxima(models):
    data = grouped(*models, n=10)
    samples = [rows["A"].to_numpy() for _, rows in data.groupby("g")]

    def profile(mean):
        def loss(log_precision, x):
            return -stats.beta.logpdf(
                x, mean * np.exp(log_precision), (1 - mean) * np.exp(log_precision)
            ).sum()

        return sum(optimize.minimize_scalar(loss, bounds=(-5, 14), args=(x,)).fun for x in samples)

    starts = special.logit([x.mean() for x in samples])
    null = min(
        optimize.minimize_scalar(lambda t: profile(special.expit(t)), (t, t + 1e-3)).fun
        for t in starts
    )
    free = sum(stats.beta.logpdf(x, *stats.beta.fit(x, floc=0, fscale=1)).sum() for x in samples)
    assert ndd.compare_groups(data, "g", "A,B", test="chi2").statistic == pytest.approx(
        2 * (free + null), abs=1e-5
    )


def test_a_stated_mean_by_name_or_in_order(synthetic):
    data = draw(synthetic, 60)
    own = dict(
        zip(synthetic.parts, 100 * ndd.fit(data, synthetic.tree).distribution.mean(), strict=True)
    )
    for mean in (dict(reversed(own.items())), list(own.values())):
        assert ndd.compare_mean(data, mean, synthetic.tree).statistic == pytest.approx(0, abs=1e-9)
    backwards = ndd.compare_mean(
        data, list(own.values())[::-1], synthetic.tree, parts=list(own)[::-1]
    )
    assert backwards.statistic == pytest.approx(0, abs=1e-9)
    assert ndd.compare_mean(data, test="bootstrap:replicates=19", random_state=0).pvalue == 0.05
    for bad in ("even", [1, 2], {"X1": 1}, [1, 1, 1, 1, 0]):
        with pytest.raises(ndd.OptionError, match="positive share for each"):
            ndd.compare_mean(data, bad, synthetic.tree)
    with pytest.raises(ndd.NotApplicableError, match="no groups to permute"):
        ndd.compare_mean(data, tree=synthetic.tree, test="permutation")


def test_auto_takes_the_bootstrap_for_groups_of_three_and_says_so():
    result = ndd.compare_groups(grouped(MAZE, MAZE, n=3), "g", PAPER, random_state=3)
    assert (result.test, result.replicates, result.failed, result.seed) == ("bootstrap", 999, 0, 3)
    assert "too small for the robust test" in result.note
    assert result.pvalue > stats.chi2.sf(result.statistic, 3)


@attrs.define
class Recording:
    """A group test that keeps its replicates."""

    method: str
    count: int
    values: object = None

    def pvalue(self, hypothesis):
        self.values = getattr(hypothesis, self.method)(self.count)
        return PValue(1)


def test_bootstrap_replicates_are_distributed_like_the_statistic_of_fresh_data():
    recording = Recording("bootstrap", 3000)
    ndd.compare_groups(grouped(MAZE, MAZE), "g", PAPER, test=recording, random_state=0)
    fresh = [
        ndd.compare_groups(grouped(MAZE, MAZE, seed=2 * s), "g", PAPER, test="chi2").statistic
        for s in range(100)
    ]
    assert stats.ks_2samp(recording.values, fresh).pvalue > 0.05
    assert (recording.values > stats.chi2.isf(0.05, 3)).mean() == pytest.approx(0.087, abs=0.02)


@pytest.mark.parametrize("model", [MAZE, "(A:2,B:3,C:4):3,(D:1,E:2):9,F:3,G:2"])
def test_each_replicate_searches_again(model):
    data, recording = grouped(model, model), Recording("permute", 6)
    ndd.compare_groups(data, "g", test=recording, random_state=5)
    shuffled = []
    for start in range(0, 6, 6 if model == MAZE else 4):
        count = min(6 - start, 6 if model == MAZE else 4)
        shuffled += list(
            np.random.default_rng([5, start]).permuted(np.tile(np.arange(14), (count, 1)), axis=1)
        )
    again = [
        ndd.compare_groups(data.iloc[order].assign(g=data["g"].array), "g", test="chi2")
        for order in shuffled
    ]
    assert len({result.tree for result in again}) > 1
    assert_allclose(recording.values, [result.statistic for result in again], 1e-8)


def test_workers_do_not_change_the_pvalue():
    one, two = (
        ndd.compare_groups(
            grouped(MAZE, MAZE),
            "g",
            PAPER,
            test="permutation:replicates=2500",
            random_state=1,
            n_jobs=n,
        )
        for n in (1, 2)
    )
    assert one.pvalue == two.pvalue


def test_replicates_that_fail_are_counted_and_reported():
    data = pd.DataFrame({"A": [1, 2, 1, 3, 1, 4], "B": 5, "g": list("aabbbb")})
    with pytest.warns(ndd.NddWarning, match="of 999 replicates could not be fitted"):
        result = ndd.compare_groups(
            data, "g", "A,B", test="permutation", family="shares", random_state=0
        )
    assert result.failed / 999 == pytest.approx(3 / 15, abs=0.04)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([*"aaabbb", "lone"], "only one of lone"),
        ([*"aaabbb", None], "g is missing in row 6"),
        ([*"aaabbb", " "], "g is missing in row 6"),
        ([*"aaaaaaa"], "one group"),
    ],
)
def test_bad_groups_are_named(labels, message):
    with pytest.raises(ndd.DataError, match=message):
        ndd.compare_groups(draw(MAZE, 7).assign(g=labels), "g", PAPER)


@pytest.mark.parametrize("tree", [PAPER, None])
def test_a_group_that_does_not_vary_is_named(tree):
    data = draw(MAZE, 6).iloc[[0, 1, 2, 3, 3, 3]].assign(g=list("aaabbb"))
    with pytest.raises(ndd.FitError, match="in the group b"):
        ndd.compare_groups(data, "g", tree)
