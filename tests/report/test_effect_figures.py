"""The figures of changed parts, and the finding that they go with."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ndd
from ndd.report import style

KINDS = ["forest", "shares", "volcano", "heatmap"]
ODD = r"$\nothing$ <b>_x"


def drawn(found, kind="forest", **keywords):
    figure = ndd.plot.effects(found, kind=kind, fig=style.blank_figure(), **keywords)
    return figure, style.render(figure, "svg").decode()


def table(groups, parts=6, fold=6.0, subjects=5):
    rng = np.random.default_rng(0)
    means = np.full((groups * subjects, parts), 200.0)
    means[:, 0] *= np.repeat(np.geomspace(1, fold, groups), subjects)
    data = pd.DataFrame(rng.poisson(means * rng.lognormal(0, 0.1, means.shape))).add_prefix("p")
    return data.assign(g=np.repeat(range(groups), subjects), who=list(range(subjects)) * groups)


@pytest.mark.parametrize("kind", KINDS)
def test_users_text_stays_text(kind):
    data = table(2).rename(columns={"p0": ODD}).replace({"g": {0: "$a$", 1: "_$b$"}})
    svg = drawn(ndd.effects(data, "g", parts=list(data)[:6]), kind)[1]
    assert ODD.replace("<b>", "&lt;b&gt;") in svg
    assert "$a$" in svg


def test_the_points_are_the_rows_shares_and_pairs_are_joined():
    data = table(2)
    found = ndd.effects(data, "C(g)", parts="p*", family="counts", subject="who")
    ax = drawn(found, "shares")[0].axes[0]
    shares = 100 * data["p0"] / data.filter(like="p").sum(axis=1)
    points = np.concatenate([line.get_ydata() for line in ax.lines if line.get_marker() == "o"])
    np.testing.assert_allclose(points, shares)
    bars = [line.get_ydata()[0] for line in ax.lines if line.get_marker() != "o"]
    sides = found.table.loc[0, ["geometric_mean_reference", "geometric_mean"]]
    assert bars == pytest.approx(100 * sides.to_numpy(float), rel=1e-3)
    joined = [segment[:, 1] for segment in ax.collections[0].get_segments()]
    np.testing.assert_allclose(joined, shares.to_numpy().reshape(2, 5).T)


def test_shares_stand_over_their_covariate_whatever_their_unit():
    data = table(4).astype(float)
    [line] = drawn(ndd.effects(data, "g", parts="p*"), "shares")[0].axes[0].lines
    np.testing.assert_allclose(line.get_xdata(), data["g"])
    assert 10 < min(line.get_ydata()) < max(line.get_ydata()) < 100


def test_the_forest_says_what_it_leaves_out_and_the_heat_map_has_it():
    found = ndd.effects(table(5), "C(g)", parts="p*", family="counts", contrasts="pairs")
    assert "6 of 10 contrasts" in drawn(found)[0].get_supxlabel()
    cells = drawn(found, "heatmap")[0].axes[0].collections[0].get_array()
    np.testing.assert_allclose(cells[0], found.table.query("part == 'p0'")["log2_fold_change"])


@pytest.mark.parametrize("fold", [1.01, 1.3, 3, 1e3, 1e7])
def test_the_forest_s_ticks_do_not_collide(fold):
    found = ndd.effects(table(4, fold=fold), "C(g)", parts="p*", family="counts")
    figure = ndd.plot.effects(found, fig=style.Figure((4, 2), layout="constrained"))
    FigureCanvasAgg(figure).draw()
    for ax in figure.axes:
        boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
        assert boxes
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize(
    ("groups", "parts", "expected"),
    [(2, 6, ["Fold", "The changed"]), (8, 30, ["A heat", "The changed", "A volcano"])],
)
def test_the_report_picks_its_figures(cli, groups, parts, expected, tmp_path):
    table(groups, parts).to_csv("t.csv", index=False)
    cli("effects", "t.csv", "--parts", "p*", "--formula", "C(g)", "--report", "r.html")
    figures = re.findall(r'<img alt="([^"]*)"', (tmp_path / "r.html").read_text("utf-8"))
    assert all(map(str.startswith, figures, expected))
    assert len(figures) >= len(expected)


def test_an_unknown_kind_is_refused():
    with pytest.raises(ndd.OptionError, match="volcano"):
        ndd.plot.effects(ndd.effects(table(2), "g", parts="p*"), kind="pie")


@pytest.mark.parametrize(
    ("versus", "level", "move"),
    [("transgenic", "wild type", "up"), ("wild type", "transgenic", "down")],
)
def test_a_finding_has_one_list_in_the_overall_test_s_direction(cli, versus, level, move):
    arguments = "analyze", "--example", "maze", "--group", "genotype", "--versus", versus
    words = cli(*arguments).stdout.partition("- Checks")[0].split()
    text = " ".join(words)
    assert len(words) <= 110
    assert f"of {level} differs from that of {versus}" in text
    moves = dict(re.findall(r"(\w+) is (up|down)", text))
    assert moves.pop("TQ") == move
    assert move not in moves.values()
