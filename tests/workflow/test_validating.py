import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special, stats

import ndd


def test_the_saddlepoints_published_error(synthetic):
    result = ndd.validate(synthetic, parts="X1", points=9, tail=1e-3)
    table = result.table.set_index("approximator")
    assert table.loc["saddlepoint", "cdf_error"] == pytest.approx(6e-3, rel=0.3)
    assert table.loc["contour", "cdf_error":"residual_error"].max() < 1e-11
    assert np.isnan(table.loc["exact-integer", "cdf_error"])
    assert "exact-integer does not apply to X1" in result.summary()
    assert result.points["score"].agg(["min", "max"]).tolist() == pytest.approx(
        [-3.09, 3.09], abs=0.1
    )


class Shifted:
    """A third party's approximator, with a known error."""

    def marginal(self, product):
        return ndd.marginal(f"A:{product.a[0] + 0.1},B:{product.b[0]}", "A")


def test_errors_are_what_they_say():
    result = ndd.validate("A:2,B:3", [Shifted()], reference="exact-integer", parts=["A"])
    x, row = result.points["x"].to_numpy(), result.table.iloc[0]
    wrong, right = stats.beta(2.1, 3), stats.beta(2, 3)
    assert row["approximator"] == "Shifted"
    assert row["cdf_error"] == pytest.approx(np.abs(wrong.cdf(x) - right.cdf(x)).max())
    for column, method in (
        ("lower_tail_error", "cdf"),
        ("upper_tail_error", "sf"),
        ("density_error", "pdf"),
    ):
        assert row[column] == pytest.approx(
            np.abs(getattr(wrong, method)(x) / getattr(right, method)(x) - 1).max()
        )
    assert row["residual_error"] == pytest.approx(
        np.abs(stats.norm.ppf(wrong.cdf(x)) - stats.norm.ppf(right.cdf(x))).max()
    )


def test_warnings_become_notes_and_a_reference_must_apply():
    assert (
        "Do not trust"
        in ndd.validate("A:0.05,B:0.05", "saddlepoint", reference="contour").table["note"][0]
    )
    with pytest.raises(ndd.NotApplicableError, match="reference does not apply to A"):
        ndd.validate("A:2,B:0.5", reference="exact-integer")


def test_many_models_have_signed_errors_and_a_figure(cli):
    models = {"$\\frac$": "A:2,B:3", "wide": "A:4,B:6"}
    result = ndd.validate(models, [Shifted()], reference="contour", parts="A")
    assert result.table["model"].tolist() == list(models)
    points = result.points.query("model == 'wide'")
    expected = stats.beta(4.1, 6).cdf(points["x"]) - stats.beta(4, 6).cdf(points["x"])
    np.testing.assert_allclose(points["signed_cdf_error"], expected, atol=1e-12)
    figure = ndd.plot.errors(result, fig=Figure())
    figure.savefig("errors.png")
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == list(models)
    shown = cli(
        "validate", *models.values(), "--reference", "contour", "--approximator", "saddlepoint"
    )
    assert "A:4,B:6  B" in shown.output


def test_it_says_how_far_it_went():
    result = ndd.validate("A:5,B:0.05", "contour", parts="A", points=3)
    assert result.table["upper_reach"][0] == pytest.approx(
        special.betainc(0.05, 5, 2**-52), rel=0.05
    )
    assert "the upper tail was reached only to 0.18" in result.summary()
    assert (
        "reached only" not in ndd.validate("A:5,B:2", "saddlepoint", reference="contour").summary()
    )
