import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import ndd
from tests import baseline
from tests.simulation import as_indices, draw, random_model

OPTIMIZERS = ["newton", "fixed-point", "lbfgs"]


def test_the_papers_water_maze_fit(maze):
    fit = ndd.fit(maze, search="greedy", criterion="loglik")
    assert str(fit.tree) == "(TQ,AQ2)(AQ1,OQ)"
    assert fit.loglik == pytest.approx(53.235254, abs=1e-6)
    assert_allclose(
        fit.params["alpha"], [11.1742, 8.0912, 9.1910, 5.5503, 11.6353, 10.3298], atol=5e-5
    )
    assert_allclose(
        fit.distribution.corr()[np.triu_indices(4, 1)],
        [-0.54, -0.52, -0.29, 0.19, -0.39, -0.37],
        atol=0.005,
    )
    assert (fit.aic, fit.bic) == pytest.approx((12 - 2 * 53.235254, 6 * np.log(14) - 2 * 53.235254))


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_the_baseline(optimizer, seed):
    rng = np.random.default_rng(seed)
    x, tree = random_model(8, rng).rvs(40, seed), random_model(8, rng).tree
    fit = ndd.fit(x, tree, optimizer=optimizer)
    plain = as_indices(tree, fit.parts)
    alphas = [
        baseline.dirichlet_mle(baseline.mean_log_branches(x, node))
        for node in baseline.nodes(plain)
    ]
    assert fit.loglik == pytest.approx(baseline.score(x, plain), abs=1e-8)
    assert_allclose(fit.params["alpha"], np.concatenate(alphas), 1e-8)
    information = [
        40 * (np.diag(special.polygamma(1, a)) - special.polygamma(1, a.sum())) for a in alphas
    ]
    assert_allclose(
        fit.params["se"] ** 2,
        np.concatenate([np.linalg.inv(i).diagonal() for i in information]),
        1e-7,
    )


@pytest.mark.parametrize(
    "text",
    [
        "(A:0.02,B:0.03):0.05,C:0.02",
        "(A:1e6,B:1e6):1e6,C:4e5",
        "(A:0.02,B:1e6):3,C:1e6",
        "A:0.02,B:1,C:1e6",
    ],
)
def test_holds_for_alphas_from_tiny_to_huge(text):
    model = ndd.NestedDirichlet(text)
    data = draw(model, 2000)
    first, *others = (ndd.fit(data, model.tree, optimizer=name).params for name in OPTIMIZERS)
    assert (np.abs(first["alpha"] - model.alpha) < 4 * first["se"]).all()
    for other in others:
        assert_allclose(other["alpha"], first["alpha"], 1e-7)


def test_order_of_rows_columns_and_children_does_not_matter(synthetic):
    data = draw(synthetic, 50)
    fit = ndd.fit(data, "(X1,X2,X3)(X4,X5)")
    other = ndd.fit(data.iloc[::-1, [3, 0, 4, 2, 1]] * 60, "(X5,X4)(X3,X1,X2)")
    assert other.parts == ("X4", "X1", "X5", "X3", "X2")
    assert other.loglik == pytest.approx(fit.loglik, rel=1e-13)
    assert_allclose(
        other.params.loc[list(fit.parts), "alpha"], fit.params.loc[list(fit.parts), "alpha"], 1e-11
    )


@attrs.define
class Counting:
    name = "counting"
    rows: int = 0

    def maximize(self, mean_log, start):
        self.rows += len(mean_log)
        return np.array([baseline.dirichlet_mle(row) for row in mean_log])


def test_the_chosen_optimizer_does_every_fit(synthetic):
    data, optimizer = draw(synthetic, 20), Counting()
    fit = ndd.fit(data, synthetic.tree, optimizer=optimizer)
    assert optimizer.rows == 3
    ndd.diagnose(fit, "likelihood-displacement", optimizer=optimizer)
    assert optimizer.rows == 3 + 3 * 21
    ndd.search(data, search="exhaustive", optimizer=optimizer)
    assert optimizer.rows > 3 + 3 * 21 + 150


class Lazy:
    def maximize(self, mean_log, start):
        return start


@pytest.mark.parametrize("optimizer", [Lazy(), "newton:max_steps=1"])
def test_a_fit_that_did_not_converge_raises(optimizer, synthetic):
    with pytest.raises(ndd.FitError, match="did not converge"):
        ndd.fit(draw(synthetic, 20), synthetic.tree, optimizer=optimizer)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (0, "row m2, X3 is 0.*zeros="),
        (-1, "row m2, X3 is -1"),
        (np.nan, "row m2, X3 is missing"),
        (np.inf, "row m2, X3 is inf"),
    ],
)
def test_a_bad_cell_is_named(value, message, synthetic):
    data = draw(synthetic, 9).rename(index="m{}".format)
    data.loc["m2", "X3"] = value
    with pytest.raises(ndd.DataError, match=message):
        ndd.fit(data, synthetic.tree)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        ("north,east,sooth", "sooth.*Did you mean south"),
        ("(north,east)south,west", "comma missing before south"),
    ],
)
def test_a_tree_that_does_not_match_the_columns(tree, message, inputs):
    with pytest.raises(ndd.TreeError, match=message):
        ndd.fit(inputs / "clean.csv", tree)


def test_rows_that_do_not_vary():
    for x, message in (
        ([[1, 2, 3]], "two or more rows"),
        (np.outer([1, 3, 7.1], [0.1, 0.7, 0.3]), "do not vary"),
    ):
        with pytest.raises(ndd.FitError, match=message):
            ndd.fit(x)
    ratio = (
        pd.DataFrame({"A": [0.11, 0.23, 0.37], "C": [3, 1, 2]}).eval("B = A / 3").astype("float32")
    )
    with pytest.raises(ndd.FitError, match="A, B"):
        ndd.fit(ratio, "(A,B),C")


def test_a_workflow_is_a_frozen_value():
    workflow = ndd.Workflow(search="greedy")
    assert "criterion='aic'" in repr(attrs.evolve(workflow, criterion="aic"))
    assert workflow.fit(ndd.example("synthetic")).search == "greedy"
    with pytest.raises(AttributeError):
        workflow.search = "exact"
