"""The pieces of the effect estimators, each against a closed form, SciPy or a plain twin."""

import numpy as np
import pytest
from scipy import linalg, stats

from ndd.changed_parts.least_squares import LeastSquares, Variance
from ndd.changed_parts.log_counts import expected_log, rarefied_logs
from ndd.changed_parts.moderation import moderated
from ndd.changed_parts.shares_as_counts import as_counts
from ndd.inference.multiplicity import benjamini_hochberg, simes


def regression_on(tested, units=None):
    units = np.arange(len(tested)) if units is None else units
    return LeastSquares.of(np.ones((len(tested), 1)), np.asarray(tested, float), units)


def t_statistics(regression, y, variance):
    return regression.weights @ y / np.sqrt(variance(regression.residuals(y)).values)


def test_two_groups_give_students_and_welchs_statistics():
    y, second = np.random.default_rng(0).normal(size=(14, 3)), np.arange(14) >= 10
    regression = regression_on(second)
    for variance, pooled in (
        (regression.pooled_variance, True),
        (regression.robust_variance, False),
    ):
        expected = stats.ttest_ind(y[second], y[~second], equal_var=pooled).statistic
        assert t_statistics(regression, y, variance) == pytest.approx(expected)
    assert regression.df == pytest.approx(12)


def test_pairs_give_the_paired_t_test():
    y = np.random.default_rng(1).normal(size=(12, 3))
    regression = regression_on(np.arange(12) % 2, np.arange(12) // 2)
    expected = stats.ttest_rel(y[1::2], y[::2]).statistic
    assert t_statistics(regression, y, regression.pooled_variance) == pytest.approx(expected)
    assert t_statistics(regression, y, regression.robust_variance) == pytest.approx(expected)
    assert regression.df == pytest.approx(5)


def test_subjects_of_one_size_give_the_t_test_on_their_means():
    y, subject = np.random.default_rng(2).normal(size=(24, 3)), np.arange(24) // 3
    regression, means = regression_on(subject >= 5, subject), y.reshape(8, 3, 3).mean(axis=1)
    expected = stats.ttest_ind(means[5:], means[:5]).statistic
    assert t_statistics(regression, y, regression.pooled_variance) == pytest.approx(expected)
    assert regression.df == pytest.approx(6)


def test_the_cluster_robust_variance_is_cr2_written_out():
    rng, subject = np.random.default_rng(3), np.repeat(np.arange(7), [1, 2, 5, 3, 1, 4, 2])
    x = np.column_stack([np.ones(18), rng.normal(size=18), subject % 2])
    y, same = rng.normal(size=(18, 2)), subject[:, None] == subject
    root = linalg.inv(linalg.sqrtm(np.eye(18) + same))
    solver = np.linalg.pinv(root @ x)
    left = np.eye(18) - root @ x @ solver
    adjusted = linalg.inv(linalg.sqrtm(left * same)) @ solver[-1]
    scores = np.array([(adjusted * (subject == g)) @ left @ root @ y for g in range(7)])
    regression = LeastSquares.of(x[:, :2], x[:, 2], subject, correlation=0.5)
    assert regression.weights @ y == pytest.approx(solver[-1] @ root @ y)
    variances = regression.robust_variance(regression.residuals(y)).values
    assert variances == pytest.approx((scores**2).sum(axis=0))


@pytest.mark.parametrize("kept", [0.05, 0.5, 0.95, 1.0])
def test_the_rarefied_log_is_the_mean_over_binomial_draws(kept):
    def exact(count):
        draws = np.arange(count + 1)
        return stats.binom.pmf(draws, count, kept) @ np.log1p(draws / 0.7)

    counts = [0, 1, 2, 7, 40, 900]
    logs = expected_log(np.array([counts], float), np.array([[kept]]), np.array([[0.7]]))
    assert logs[0] == pytest.approx([exact(c) for c in counts], abs=1e-3)


def test_a_part_is_rarefied_only_where_the_shallow_rows_run_short_of_it():
    rng, second = np.random.default_rng(4), np.arange(6000) >= 3000
    depth = np.where(second, 100.0, 1.0)[:, None]
    counts = rng.poisson(np.where(second[:, None], [0.3, 2, 0.5], [0.3, 2, 500]) * depth) * 1.0
    regression = regression_on(second)
    logs = rarefied_logs(counts, counts.sum(axis=1), depth, regression).values
    assert regression.weights @ logs == pytest.approx(np.log([1, 1, 1e-3]), abs=0.05)


def test_moderation_recovers_the_prior_that_drew_the_variances():
    rng = np.random.default_rng(5)
    seen = 3 * 3 / rng.chisquare(3, 20_000) * rng.chisquare(6, 20_000) / 6
    found = moderated(Variance(seen, 6), np.ones(20_000))
    assert found.df == pytest.approx(9, abs=0.3)
    assert found.values == pytest.approx((3 * 3 + 6 * seen) / 9, rel=0.12)


def test_false_discovery_rates_are_scipys_and_pass_over_tests_not_made():
    pvalues = np.random.default_rng(6).random(30) ** 3
    found = benjamini_hochberg(np.insert(pvalues, [0, 9], np.nan))
    assert np.delete(found, [0, 10]) == pytest.approx(stats.false_discovery_control(pvalues))
    assert np.isnan(found[[0, 10]]).all()
    columns = np.array([[0.04, 0.01, np.nan], [0.03, np.nan, np.nan], [0.9, 0.5, np.nan]])
    assert simes(columns) == pytest.approx([0.06, 0.02, np.nan], nan_ok=True)


def test_counts_are_recovered_from_their_shares():
    counts = np.array([[1, 1, 0, 30], [5, 1, 1, 400], [1, 0, 1, 9.0]])
    assert as_counts(counts / counts.sum(axis=1)[:, None]) == pytest.approx(counts)
