"""From a design of named methods to a paper's contrasts, table and figure."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.plugin import PValue
from ndd.report.style import blank_figure
from ndd.studies.latex import escaped

ONE, OTHER = "(A:9,B:9):6,C:3,D:3", "A:3,B:3,(C:9,D:9):6"
"""Different trees, with the same mean."""
HOSTILE = r"[a]_ % & # $ \ { } ~ ^ <|> -- é χ² H₀ n⁻¹ µ ½ ≈ 水"


def normal(n, rng):
    return pd.DataFrame({"x": rng.normal(size=n)})


def shifted(workflow, data):
    """Under the method `b` it is 1 more, and fails where the first row is above 1."""
    if workflow.choices["test"] == "chi2":
        return data["x"].mean()
    return np.nan if data["x"][0] > 1 else data["x"].mean() + 1


@pytest.fixture(scope="module")
def paired():
    design = {
        "replicates": 20,
        "n": [4, 9],
        "models": {HOSTILE: normal},
        "methods": {"a": {"test": "chi2"}, "b": {"search": "greedy"}},
        "grid": {"zeros": ["drop", "shrink"]},
        "measures": [shifted],
    }
    with pytest.warns(ndd.NddWarning, match="NaN"):
        return ndd.study(design)


def test_methods_are_crossed_with_the_grid_and_not_with_one_another(paired):
    assert paired.table.query("n == 4")[["method", "search", "test", "zeros"]].values.tolist() == [
        ["a", "auto", "chi2", "drop"],
        ["a", "auto", "chi2", "shrink"],
        ["b", "greedy", "auto", "drop"],
        ["b", "greedy", "auto", "shrink"],
    ]


def test_a_contrast_is_of_the_data_sets_that_both_have(paired):
    contrast = paired.contrast("b", "a")
    assert list(contrast.loc[:, :"term"]) == ["model", "n", "zeros", "measure", "term"]
    assert contrast[["estimate", "mc_error"]].to_numpy() == pytest.approx(np.tile([1, 0], (4, 1)))
    assert list(contrast["failed"]) == list(paired.table.query("method == 'b'")["failed"])
    assert list(paired.contrast("drop", "shrink")["method"]) == ["a", "b"] * 2
    assert len(paired.contrast({"method": "a", "zeros": "drop"}, {"method": "b"})) == 4
    with pytest.raises(ndd.OptionError, match="Did you mean shrink"):
        paired.contrast("drop", "shrinc")


def test_the_table_has_every_estimate_with_its_error_and_failures(paired):
    text = paired.to_latex(rows="n", columns="method")
    cells = re.findall(r"(\S+) \((\S+)\)(?: \[(\d+) failed)?", text)
    found = [[float(x.replace("$", "") or 0) for x in cell] for cell in cells]
    expected = paired.table.sort_values(["n", "zeros"], kind="stable")
    assert np.array(found) == pytest.approx(
        expected[["estimate", "mc_error", "failed"]].to_numpy(), abs=0.005
    )
    with pytest.raises(ndd.OptionError, match="Did you mean method"):
        paired.to_latex(columns="methods")


def test_rounding_is_not_shown_as_an_error():
    design = {"replicates": 3, "n": 2, "models": {"m": normal}}
    assert "0.10 (0.00) " in ndd.study(design | {"measures": {"x": lambda *_: 0.1}}).to_latex()


def test_nothing_in_a_name_is_a_command():
    assert escaped("50% of $x_1$\n& é") == r"50\% of \$x\_1\$ \& \'{e}"
    assert escaped("H₀ χ²") == r"H\textsubscript{0} $\chi$\textsuperscript{2}"
    assert escaped("＄ϕ") == r"{\$}{$\varphi$}"
    assert escaped(r"\input{a}") == r"\textbackslash{}input\{a\}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_table_compiles(paired, tmp_path):
    table = paired.to_latex(rows="model", columns=["n", "method"])
    page = r"\documentclass{article}\usepackage{booktabs}\begin{document}" + table
    page += r"\end{document}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    run = ["pdflatex", "-halt-on-error", "-draftmode", "page.tex"]
    assert not subprocess.run(run, cwd=tmp_path, input=b"", capture_output=True).returncode


def test_each_level_comes_from_the_same_p_values_and_the_figure_shows_them(tmp_path):
    pvalues = []

    def size(workflow, data):
        pvalues.append(len(pvalues) / 20 + 0.01)
        return PValue(pvalues[-1] ** 2)

    design = {"replicates": 20, "n": 2, "level": [0.9, 0.99], "models": {"m": normal}}
    study = ndd.study(design | {"measures": [size]})
    assert len(pvalues) == 20
    figure = ndd.plot.size(study, fig=blank_figure())
    [(points, _, _)] = figure.axes[0].containers
    assert points.get_xydata().astype(float) == pytest.approx(np.array([[0.01, 0.1], [0.1, 0.35]]))
    ndd.plot.save(figure, tmp_path / "size.pdf")
    content = (tmp_path / "size.pdf").read_bytes()
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", content)[1]) == pytest.approx(89 / 25.4 * 72)
    assert b"/Type3" not in content


def test_a_nan_in_place_of_a_p_value_fails_at_every_level():
    returned = iter([np.nan, PValue(0.07), PValue(np.nan), PValue(0.5)])
    design = {"replicates": 4, "n": 2, "level": [0.9, 0.95], "models": {"m": normal}}
    with pytest.warns(ndd.NddWarning, match="NaN"):
        table = ndd.study(design | {"measures": {"size": lambda *_: next(returned)}}).table
    assert table[["level", "estimate", "failed"]].values.tolist() == [[0.9, 0.5, 2], [0.95, 0, 2]]


def test_estimates_are_summed_up_as_morris_white_and_crowther_do():
    def own(workflow, data, truth):
        edge = workflow.fit(data).params.loc["A"]
        return {"error": edge["alpha"] - truth.alpha["A"], "rmse": 3 * (data["A"][0] > 0.4) - 1}

    design = {"replicates": 6, "n": 10, "models": {"m": "A:4,B:6"}}
    study = ndd.study(design | {"measures": ["bias", "empirical_se", "rmse", own]})
    errors = study.outcomes.query("term == 'error'")["value"]
    table = study.table.query("term == 'alpha A'").set_index("measure")
    rmse = np.sqrt((errors**2).mean())
    assert list(table["estimate"]) == pytest.approx([errors.mean(), errors.std(), rmse])
    assert table.loc["rmse", "mc_error"] == pytest.approx(
        (errors**2).std(ddof=0) / np.sqrt(6) / (2 * rmse)
    )
    theirs = ndd.study(design | {"measures": {"rmse": lambda workflow, data: -2}})
    assert theirs.table["estimate"].item() == -2


def test_an_interval_is_as_wide_as_the_fit_s_own():
    def own(workflow, data):
        params = workflow.fit(data).params
        return (params["upper"] - params["lower"]).mean()

    design = {"replicates": 2, "n": 10, "level": [0.95, 0.5], "models": {"m": "A:4,B:6"}}
    wide, narrow, expected = ndd.study(design | {"measures": ["width", own]}).table["estimate"]
    assert narrow < wide == pytest.approx(expected)


def test_a_family_without_alphas_is_measured_by_its_means():
    design = {"replicates": 2, "n": 10, "models": {"m": "A:4,B:6"}, "measures": ["bias", "width"]}
    table = ndd.study(design | {"methods": {"other": {"family": "logistic-normal"}}}).table
    assert list(table["term"]) == ["mean A", "mean B"]


class Unrunnable:
    name = "unrunnable"

    def pvalue(self, hypothesis):
        raise AssertionError("No measure needs a test.")


def test_only_the_listed_measures_are_worked_out():
    groups = {"a": "(A:90,B:90):3,C:3", "b": "(A:90,B:90):6,C:3"}
    design = {"replicates": 2, "n": 40, "models": {"m": {"groups": groups}}}
    grid = {"tree": ["searched", "pooled"], "test": Unrunnable()}
    table = ndd.study(design | {"measures": ["size", "distance"], "grid": grid}).table
    assert table[["measure", "estimate", "failed"]].values.tolist() == [["distance", 0, 0]] * 2
    with pytest.raises(ndd.OptionError, match="size needs groups"):
        ndd.study(design | {"measures": ["size"], "grid": grid})


def test_groups_with_different_trees_and_one_mean_are_a_null():
    seen = []

    def keep(workflow, data, truth):
        seen.append((workflow.tree, data, truth))
        return 0

    def larger(truth):
        return truth.distributions[0].tree.refinements()[0]

    model = {"groups": {"a": ONE, "b": OTHER}, "subjects": {"rows": 2, "correlation": 0.3}}
    design = {"replicates": 2, "n": 60, "models": {"m": model}, "grid": {"tree": larger}}
    table = ndd.study(design | {"measures": ["size", "power", keep]}).table
    assert table[["tree", "measure"]].values.tolist() == [["larger", "size"], ["larger", "keep"]]
    tree, data, truth = seen[0]
    assert (tree.distance(ndd.NestedDirichlet(ONE).tree), truth.tree) == (1, None)
    together = data.groupby("group", observed=True)[["A", "B"]].corr().xs("A", level=1)["B"]
    assert together["a"] > 0.1 > -0.1 > together["b"]


def test_a_range_or_an_array_serves_as_a_list():
    design = {"replicates": 2, "models": {"m": "A:4,B:6"}, "measures": "width"}
    plain = ndd.study(design | {"n": [5, 9], "level": [0.5, 0.75]}).table
    for n in (range(5, 10, 4), np.array([5, 9])):
        assert ndd.study(design | {"n": n, "level": np.linspace(0.5, 0.75, 2)}).table.equals(plain)


def test_the_command_writes_latex_and_replaces_only_its_own(cli):
    Path("d.toml").write_text("replicates = 2\nn = 9\nmeasures = ['bias']\nmodels.m = 'A:2,B:3'")
    for _ in range(2):
        cli("study", "d.toml", "--output", "t.tex", "--columns", "term")
    assert r"alpha A & alpha B & mean A & mean B \\" in Path("t.tex").read_text()
    Path("paper.tex").write_text(r"\documentclass{article}")
    cli("study", "d.toml", "--output", "paper.tex", code=2)


@pytest.mark.parametrize("name", ["choosing-the-tree", "larger-trees", "interactions"])
def test_the_designs_of_the_open_questions_run(name):
    text = (Path(__file__).parents[2] / "docs/examples" / f"{name}.toml").read_text("utf-8")
    design = tomllib.loads(text)
    design["models"] = dict([next(iter(design["models"].items()))])
    assert "size" in set(ndd.study(design | {"replicates": 2, "n": 7}).table["measure"])


def cells(*covariates):
    rows = [own | {"distribution": ONE} for own in covariates]
    return {"models": {"m": {"mean": "g", "cells": rows}}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measures": ["siez"]}, "Did you mean size"),
        ({"measures": [lambda workflow, data: 0]}, "a name of its own"),
        ({"level": [0.9, 5]}, "level must be"),
        ({"methods": {"a": {"tset": "chi2"}}}, r"\[methods.a\] has no key tset"),
        ({"methods": {"a": {"test": ["chi2"]}}}, "is one value"),
        ({"methods": {"a": {"test": "chi2"}}, "grid": {"test": "auto"}}, "both choose test"),
        ({"grid": {"additive": ["auto", "tree"]}}, "lists scales"),
        ({"n": []}, "n needs at least one value"),
        ({"level": [0.01, 0.05]}, "For tests at 0.05, give 0.95"),
        ({"models": {"m": {"groups": {"a": ONE, "sizes": [1, 3]}}}}, "group sizes: "),
        (cells({"g": 0}, {"g": 1}, {"g": 0}), "cells 1 and 3 have the same"),
        (cells({"g": 0}, {"h": 1}), "cell 1 needs one value of h"),
        (cells({"g": [0, 1]}, {"g": 2}), "cell 1 needs one value of g"),
        ({"grid": {"tree": "known"}}, "no known tree"),
        ({"grid": {"tree": lambda truth: truth.tree}}, "function from the truth to a tree"),
    ],
)
def test_mistakes_are_named(change, message):
    design = {"replicates": 2, "n": 5, "models": {"m": {"groups": {"a": ONE, "b": OTHER}}}}
    with pytest.raises(ndd.OptionError, match=message):
        ndd.study(design | change)


def test_one_sample_of_another_family_has_the_coverage_of_its_parameters():
    pilot = ndd.fit(ndd.example("synthetic"), "(X5,X4),X3,X1,X2", family="logistic-normal")
    design = {"models": {"m": pilot}, "n": 60, "replicates": 25, "level": [0.5, 0.95]}
    table = ndd.study(design, random_state=0).table
    assert set(table["term"]) == {"parameters"}
    assert table["estimate"].tolist() == pytest.approx([0.5, 0.95], abs=0.07)


def test_a_distribution_without_alphas_is_given_as_a_fit():
    pilot = ndd.fit(ndd.example("maze"), "TQ,AQ1,OQ,AQ2", family="logistic-normal")
    with pytest.raises(ndd.OptionError, match="give a fit as the model"):
        ndd.study({"models": {"m": pilot.distribution}, "n": 20, "replicates": 2})
