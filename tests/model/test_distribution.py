import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import ndd
from ndd import NestedDirichlet
from tests import baseline
from tests.simulation import as_indices, random_model


def test_the_papers_synthetic_model(synthetic):
    assert_allclose(synthetic.mean(), [0.1, 0.3, 0.4, 0.1, 0.1], 1e-14)
    assert_allclose(synthetic.std(), [0.121, 0.181, 0.191, 0.065, 0.065], atol=5e-4)
    assert synthetic.corr()[3, 4] == pytest.approx(0.697, abs=5e-4)
    assert synthetic.delta.to_dict() == {"X1+X2+X3": 4, "X4+X5": -18}


@pytest.mark.parametrize("scale", [0.05, 1, 1e5])
def test_is_the_dirichlet_when_every_delta_is_zero(scale):
    a, b, c, d = alpha = scale * np.array([1.5, 2, 3, 0.75])
    model = NestedDirichlet(f"((A:{a},B:{b}):{a + b},C:{c}):{a + b + c},D:{d}")
    plain = stats.dirichlet(alpha)
    x = model.rvs(20, 0)
    assert_allclose(model.logpdf(x), plain.logpdf(x.T), 1e-9)
    assert_allclose(model.cov(), plain.cov(), 1e-12)
    assert_allclose(model.entropy(), plain.entropy(), 1e-9)
    assert_allclose(NestedDirichlet.dirichlet(alpha).pdf(x), plain.pdf(x.T), 1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_baseline_and_with_its_own_draws(seed):
    model = random_model(7, np.random.default_rng(seed))
    x = model.rvs(100_000, seed)
    nodes = baseline.nodes(as_indices(model.tree, model.parts))
    alphas = np.split(model.alpha.to_numpy(), np.cumsum([len(node) for node in nodes])[:-1])
    plain = sum(baseline.adjusted_loglik(x, node, a) for node, a in zip(nodes, alphas, strict=True))
    assert model.logpdf(x).sum() == pytest.approx(plain - np.log(x).sum(), rel=1e-11)
    assert_allclose(x.mean(axis=0), model.mean(), 0.02)
    assert_allclose(np.corrcoef(x.T), model.corr(), atol=0.02)
    assert_allclose(x.std(axis=0), model.std(), 0.03)
    assert -model.logpdf(x).mean() == pytest.approx(model.entropy(), abs=0.03)
    assert_allclose(model.from_branches(model.to_branches(x[:50])), x[:50], 1e-12)


def test_density_integrates_to_one():
    model = NestedDirichlet("(A:2,B:3):7,C:2")
    grid, weights = np.polynomial.legendre.leggauss(30)
    u, v = np.meshgrid((grid + 1) / 2, (grid + 1) / 2)
    density = model.pdf(np.stack([u * v, u * (1 - v), 1 - u], axis=-1))
    assert weights @ (density * u) @ weights / 4 == pytest.approx(1, abs=1e-12)
    assert integrate.quad(lambda a: NestedDirichlet("A:2,B:5").pdf([a, 1 - a]), 0, 1)[
        0
    ] == pytest.approx(1)


def test_generalized_dirichlet_breaks_a_stick():
    x = np.array([0.2, 0.5, 0.3])
    plain = stats.beta.pdf(0.2, 2, 5) * stats.beta.pdf(0.5 / 0.8, 3, 4) / 0.8
    assert NestedDirichlet.generalized([2, 3], [5, 4]).pdf(x) == pytest.approx(plain)


def test_tiny_alphas_give_rows_that_sum_to_one():
    x = NestedDirichlet("(A:1e-4,B:1e-4):1e-4,C:3e-4").rvs(4000, 0)
    assert_allclose(x.sum(axis=1), 1)
    assert x[:, 2].mean() == pytest.approx(0.75, abs=0.03)


def test_frames_are_matched_by_name_and_shapes_are_kept(synthetic):
    x = synthetic.rvs((2, 3), 0)
    frame = pd.DataFrame(x[0], columns=synthetic.parts).iloc[:, ::-1].assign(note="x")
    assert synthetic.logpdf(x).shape == (2, 3)
    assert_allclose(synthetic.logpdf(frame), synthetic.logpdf(x[0]))
    assert isinstance(synthetic.logpdf(x[0, 0]), float)


def test_the_boundary_is_the_limit():
    assert NestedDirichlet("A:1,B:3").pdf([[0, 1], [1, 0]]) == pytest.approx([3, 0])
    assert NestedDirichlet("(A:5,B:8):6,C:7").pdf([0, 0, 1]) == 0
    assert NestedDirichlet("A:0.5,B:3").logpdf([0, 1]) == np.inf


@pytest.mark.parametrize("x", [[0.5, 0.6], [1.5, -0.5], [np.nan, 1], [1.0], ["a", "b"]])
def test_points_off_the_simplex_are_refused(x):
    with pytest.raises(ndd.DataError):
        NestedDirichlet("A:1,B:3").logpdf(x)


def test_needs_alphas():
    with pytest.raises(ndd.TreeError, match="alpha on every edge"):
        NestedDirichlet("A,B")


def test_the_density_is_finite_on_its_own_draws_at_tiny_alphas():
    model = ndd.NestedDirichlet("(A:0.001,B:0.002):0.001,C:0.001")
    assert np.isfinite(model.logpdf(model.rvs(500, 0))).all()


def test_its_own_draws_fit_its_own_tree_in_the_order_of_its_parts():
    model = ndd.NestedDirichlet("(A:20,B:5):3,C:9", ["C", "A", "B"])
    fitted = ndd.fit(model.rvs(3000, 0), model.tree).distribution
    assert fitted.alpha.to_dict() == pytest.approx(model.alpha.to_dict(), rel=0.1)


def test_a_generator_seeds_the_draws_with_its_next_four_bytes():
    model, given = ndd.NestedDirichlet("(A:2,B:3):4,C:5"), np.random.default_rng(1)
    for seed in np.frombuffer(np.random.default_rng(1).bytes(12), "<u4").tolist():
        np.testing.assert_array_equal(model.rvs(2, given), model.rvs(2, seed))
