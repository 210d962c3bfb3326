"""The compiled loops against their twins in NumPy, and the scorer against direct fits."""

import signal
import threading
import time

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import ndd
from ndd.families.counts.dirichlet_multinomial import fit_counts
from ndd.families.counts.scorer import CountScorer
from ndd.families.counts.statistics import DirichletMultinomialNode
from ndd.families.node_regression import ModelMatrices, fit_node
from ndd.families.shares.scorer import node_scores
from ndd.numerics.kernel import kernel_for, kernel_name
from ndd.numerics.special import digamma_remainders, stirling_remainder
from ndd.numerics.splits import Splits
from tests.simulation import random_model

compiled = pytest.mark.skipif(kernel_name() != "compiled", reason="the kernel is not in use")


@st.composite
def batches(draw):
    """(data sets, rows, children), with boundaries, empty rows and huge counts among them."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    rows, k = draw(st.sampled_from([3, 8, 21])), draw(st.integers(2, 5))
    precision = draw(st.sampled_from([0.05, 2, 50, 1e9]))
    total = draw(st.sampled_from([1, 6, 300, 900_000, 10**9]))
    shares = rng.dirichlet(precision * rng.dirichlet([2] * k), (6, rows))
    totals = rng.integers(total // 3, total + 1, (6, rows)) * (rng.random((6, rows)) > 0.15)
    counts = rng.multinomial(totals, shares).astype(float)
    counts[0, :, -1] = counts[1] = 0
    return counts


def regression(counts, is_compiled, covariate=None):
    sets, rows, _ = counts.shape
    covariate = np.arange(rows) % 2 - 0.5 if covariate is None else covariate
    cells = ModelMatrices(np.column_stack([np.ones(rows), covariate]), np.ones((rows, 1)))
    return fit_node(cells, DirichletMultinomialNode(counts, np.ones((sets, rows)), is_compiled))


@compiled
@settings(max_examples=80)
@given(batches())
def test_the_free_fit_is_its_twin_s(counts):
    (alpha, loglik), (expected_alpha, expected) = (
        fit_counts(counts, None, c) for c in (True, False)
    )
    assert_allclose(loglik, expected, 0, 1e-6)
    assert_allclose(*(x / x.sum(axis=1, keepdims=True) for x in (alpha, expected_alpha)), 0, 1e-5)


@compiled
@settings(max_examples=40)
@given(batches())
def test_the_regression_is_its_twin_s(counts):
    assert_allclose(regression(counts, True).loglik, regression(counts, False).loglik, 0, 1e-5)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_covariate_that_separates_the_children_reaches_the_supremum(is_compiled):
    """The two nearest rows on either side are so close that the slope must pass 10,000."""
    x = np.array([-3, -1, -0.001, 0.001, 0.5, 4])
    counts = np.column_stack([2.0 * (x < 0), 3.0 * (x > 0)])[None]
    assert regression(counts, is_compiled, x).loglik[0] == pytest.approx(0, abs=1e-6)


def test_a_fit_s_likelihood_is_scipy_s():
    counts = ndd.NestedDirichlet("A:2,B:5,C:1").rvs(12, 0, totals=400)
    fit = regression(counts[None].astype(float), True)
    expected = stats.dirichlet_multinomial.logpmf(counts, fit.alpha[0], 400).sum()
    assert fit.loglik[0] == pytest.approx(expected, abs=1e-9)


@compiled
def test_a_seed_gives_the_same_answers_either_way(monkeypatch):
    data = ndd.example("gut").groupby("diet").head(3)
    parts, answers = list(data.select_dtypes("integer"))[:4], []
    for name in ("", "numpy"):
        monkeypatch.setenv("NDD_KERNEL", name)
        found = ndd.analyze(data, group="diet", parts=parts, family="counts", random_state=0)
        answers.append((kernel_name(), found.summary(full=True)))
    assert answers == [("compiled", answers[1][1]), ("numpy", answers[0][1])]


def either_way(monkeypatch, work):
    by_kernel = work()
    monkeypatch.setenv("NDD_KERNEL", "numpy")
    return by_kernel, work()


@compiled
def test_the_special_functions_agree_with_their_twins_in_every_digit(monkeypatch):
    x = np.exp(np.random.default_rng(0).uniform(-70, 70, (40, 7, 3)))
    arrays = [x, x.T, x.swapaxes(0, 1), x[::2, 0, 1], x[0, 0, 0], x[:0]]

    def work():
        return [(*digamma_remainders(own), stirling_remainder(own)) for own in arrays]

    for found, expected in zip(*either_way(monkeypatch, work), strict=True):
        assert_array_equal(found, expected, strict=True)


@compiled
@pytest.mark.parametrize("k", [2, 3, 9])
def test_dirichlet_scores_are_their_twin_s(monkeypatch, k):
    rng, estimator = np.random.default_rng(k), ndd.Workflow().methods.family(False).estimator
    alpha = np.exp(rng.uniform(-3, 9, (43, 1)) + 2 * rng.normal(size=(43, k))).clip(0.01)
    mean_log = special.digamma(alpha) - special.digamma(alpha.sum(axis=1, keepdims=True))
    mean_log[3], mean_log[10, 0], mean_log[42, 1] = -np.log(k), -np.inf, np.nan
    found, expected = either_way(monkeypatch, lambda: node_scores(mean_log, estimator))
    assert np.flatnonzero(found == -np.inf).tolist() == [3, 10, 42]
    assert_allclose(found, expected, 0, 1e-8)


@compiled
def test_scores_from_tables_are_their_twin_s(monkeypatch):
    counts = random_model(5, np.random.default_rng(0)).rvs(16, 0, totals=40).astype(float)
    counts[:6, 2] = 0
    scorer = CountScorer([counts[:6], counts[6:]], tuple("ABCDE"), 0.2)
    nodes = np.array([[1, 2, 4], [3, 4, 24], [4, 8, 16], [1, 6, 16]])
    assert_allclose(*either_way(monkeypatch, lambda: scorer.score(nodes)), 0, 1e-9)


@compiled
def test_the_scores_check_their_sizes():
    kernel, tables, window = kernel_for(np.ones(1)), np.ones((2, 1, 12)), np.eye(9)
    with pytest.raises(ValueError, match="no table"):
        kernel.table_scores(0, tables, np.array([[0], [2]]), window, np.zeros(1))
    with pytest.raises(ValueError, match="does not fit"):
        kernel.table_scores(0, np.ones((2, 1, 10)), np.array([[0], [1]]), window, np.zeros(1))
    with pytest.raises(ValueError, match="two children"):
        kernel.dirichlet_scores(0, np.ones((1, 1)), np.zeros(1))
    with pytest.raises(ValueError, match="four"):
        kernel.remainders(0, np.ones(2), np.zeros((3, 2)))


def free_arguments(nodes=1):
    bounds, count = np.arange(0, 6 * nodes + 1, 2), np.tile([1.0, 9, 3, 7, 10, 10], nodes)
    return [
        1e-9,
        bounds,
        count,
        np.ones(6 * nodes),
        np.full(nodes, 1e6),
        np.ones((nodes, 2)),
        np.empty(nodes),
    ]


@compiled
@pytest.mark.parametrize(
    ("position", "wrong"),
    [
        (0, "small"),
        (1, np.array([0, 2, 4, 7])),
        (1, np.array([0, 4, 2, 6])),
        (1, np.array([-1, 2, 4, 6])),
        (1, np.array([0, 2, 4])),
        (1, np.arange(4.0)),
        (2, np.ones(6, np.float32)),
        (2, np.ones(12)[::2]),
        (3, np.ones(5)),
        (3, [1.0] * 6),
        (5, np.ones(2)),
        (6, np.broadcast_to(0.0, 1)),
    ],
)
def test_it_checks_its_arrays(position, wrong):
    arguments, kernel = free_arguments(), kernel_for(np.ones(1))
    kernel.free_ascent(*arguments)
    arguments[position] = wrong
    with pytest.raises((TypeError, ValueError)):
        kernel.free_ascent(*arguments)


@compiled
def test_it_checks_a_regression_s_sizes():
    shapes = [(4, 2), (4, 1), (1, 4, 3), (1, 3), 1, (1, 4), 1]
    with pytest.raises(ValueError, match="do not fit"):
        kernel_for(np.ones(1)).regression_ascent(1e-8, *map(np.ones, shapes))
    with pytest.raises(TypeError, match="8 arguments"):
        kernel_for(np.ones(1)).regression_ascent(1e-8)


@compiled
@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="it needs a timer")
def test_ctrl_c_stops_it_within_a_batch():
    arguments = free_arguments(400_000)
    arguments[-1][:] = 1  # no log-likelihood is that
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.02)
        with pytest.raises(KeyboardInterrupt):
            kernel_for(np.ones(1)).free_ascent(*arguments)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert arguments[-1][-1] == 1


def tables(rng, p, width, share):
    """Slots and a table for about this share of the sets of p members."""
    present = np.flatnonzero((rng.random(2**p) < share) | (np.arange(2**p) == 0))
    slots = np.full(2**p, -1)
    slots[present] = np.arange(len(present))
    return slots, rng.normal(size=(len(present), width))


@pytest.mark.parametrize("name", ["", "numpy"])
@pytest.mark.parametrize(
    ("p", "width", "share"), [(2, 1, 1), (6, 23, 0.6), (12, 5, 1), (13, 16, 0.7)]
)
def test_the_loops_over_splits_are_plain_loops(monkeypatch, name, p, width, share):
    monkeypatch.setenv("NDD_KERNEL", name)
    rng, clade = np.random.default_rng(p), 2**p - 1
    (slots, table), splits = tables(rng, p, width, share), Splits()
    first, above = rng.normal(size=table.shape), rng.normal(size=width) - 1
    blocks = [a for a in range(clade, 0, -2) if min(slots[a], slots[clade - a]) >= 0]
    sums = {a: table[slots[a]] + table[slots[clade - a]] for a in blocks if a != clade}
    best = splits.best(slots, table, np.array([clade]))
    assert_allclose(best[0], np.max(list(sums.values()), axis=0))

    totals, expected = np.zeros((2, *table.shape))
    splits.pass_down(slots, table, np.array([clade]), above[None], totals)
    for a, own in sums.items():
        expected[[slots[a], slots[clade - a]]] = (above + own).clip(0)
    assert_allclose(totals, expected, 0, 1e-12)

    every = {a: (above + first[slots[a]] + table[slots[clade - a]]).max() for a in blocks}
    found = dict(zip(*splits.above(slots, first, table, clade, above, 0.5), strict=True))
    assert found == pytest.approx({a: total for a, total in every.items() if total > 0.5})


@compiled
def test_the_loops_over_splits_check_their_sets():
    kernel, (slots, table) = kernel_for(np.ones(1)), tables(np.random.default_rng(0), 3, 2, 1)
    for clade in (0, -1, 8):
        with pytest.raises(ValueError, match="no slot"):
            kernel.best_splits(0, slots, table, np.array([clade]), np.empty((1, 2)))
    out = np.empty(4, np.int64), np.empty(4)
    with pytest.raises(ValueError, match="no room"):
        kernel.splits_above(0, slots, table, np.array([7]), np.ones(2), table, *out)
    best = np.empty((1, 2))
    kernel.best_splits(-9, slots + 100, table[:5], np.array([7]), best)
    assert (best == -9).all()


def many_splits():
    """Enough for several batches."""
    slots, table = tables(np.random.default_rng(0), 16, 32, 1)
    return slots, table, np.flatnonzero(np.bitwise_count(slots) == 12)


@compiled
def test_threads_give_the_same_answer_and_report_every_split():
    done, arguments = [], many_splits()
    assert (Splits(2, done.append).best(*arguments) == Splits().best(*arguments)).all()
    assert (len(done) > 1, sum(done)) == (True, 1820 * 2**11)


@compiled
def test_other_threads_run_while_the_kernel_does():
    slots, table, clades = many_splits()
    best = np.full((len(clades), 32), np.nan)
    arguments = -np.inf, slots, table, clades, best
    thread = threading.Thread(target=kernel_for(np.ones(1)).best_splits, args=arguments)
    thread.start()
    while np.isnan(best[0, 0]):
        time.sleep(0)
    seen_unfinished = np.isnan(best[-1, 0])
    thread.join()
    assert seen_unfinished


@pytest.mark.parametrize("total", [10, 1000, 10**6, 10**9])
@pytest.mark.parametrize("rows", [4, 150])
def test_scores_by_duality_are_the_direct_fits(total, rows):
    rng = np.random.default_rng(total + rows)
    counts = random_model(7, rng).rvs(2 * rows, rng, totals=total).astype(float)
    counts[::2, 0] = counts[1::2, 1] = counts[:rows, 2] = 0  # two exclude each other; one is unseen
    scorer = CountScorer(np.split(counts, 2), tuple("ABCDEFG"), 0.2)
    for nodes in (
        [[1, 2], [4, 8], [3, 124], [24, 96]],
        [[1, 2, 4], [7, 8, 112]],
        [[1 << j for j in range(7)]],
    ):
        assert_allclose(scorer.score(nodes), scorer.exact(nodes), 0, 0.01)
