"""Studies with the user's own models, measures and trees."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import ndd

NULL = "(A:9,B:5):11,C:8"
CODE = """
import pandas as pd
from os import getcwd

def draw(n, rng):
    return pd.DataFrame(rng.dirichlet([2, 3, 4], n), columns=list("ABC"))

def loglik(workflow, data):
    return workflow.fit(data).loglik
"""
TOML = """
replicates = 3
n = [5, 9]
models.mine = { draw = "draw" }
measures.loglik = "loglik"
grid.tree = ["A,B,C", "(A,B),C"]
"""


def normal(n, rng):
    return pd.DataFrame({"x": rng.normal(size=n)})


def mean(workflow, data):
    return data["x"].mean()


def design(**changes):
    own = {"replicates": 12, "n": 4, "models": {"normal": normal}, "measures": {"mean": mean}}
    return own | changes


def seen_by_a_measure(model, **changes):
    seen = []

    def look(workflow, data):
        seen.append((workflow, data))
        return 0

    ndd.study(design(replicates=2, models={"m": model}, measures={"look": look}, **changes))
    return seen


def test_the_mean_of_normal_rows_has_its_known_monte_carlo_error():
    def both(workflow, data):
        return {"mean": data.pop("x").mean(), "size:rows": len(data)}

    study = ndd.study(design(replicates=200, n=[4, 16], measures={"a": both, "b": mean}))
    table = study.table.set_index(["measure", "term", "n"]).sort_index()
    assert list(table.loc["b", "mc_error"]) == pytest.approx(1 / np.sqrt([800, 3200]), rel=0.15)
    assert list(table.loc["size", "estimate"]) == [4, 16]
    values = study.outcomes.pivot(index=["n", "replicate"], columns="measure", values="value")
    assert len(values) == 400
    assert values["a"].equals(values["b"])
    assert list(values["b"].groupby("n").mean()) == pytest.approx(list(table.loc["b", "estimate"]))


def test_the_grid_reaches_the_measure_through_the_workflow():
    grid = {"tree": {"mine": "(A,C),B"}, "zeros": ["shrink", "drop"], "refine": True}
    seen = seen_by_a_measure(NULL, grid=grid, n=8)
    assert [workflow.choices["zeros"] for workflow, _ in seen] == ["shrink"] * 2 + ["drop"] * 2
    assert seen[0][1].equals(seen[2][1])
    fit = seen[0][0].fit(seen[0][1])
    assert (str(fit.tree), fit.criterion) == ("(A,C),B", "ebic")


def test_groups_may_differ_in_size():
    model = {"groups": {"z": NULL, "a": NULL}, "sizes": [1, 2.5]}
    subjects = {"subjects": {"rows": 3, "correlation": 0.5}}
    data = seen_by_a_measure(model | subjects)[0][1]
    assert data.groupby("group", observed=True)["subject"].nunique().to_dict() == {"z": 4, "a": 10}
    assert set(data["subject"].value_counts()) == {3}
    cells = [
        {"g": g, "distribution": d}
        for g, d in zip("uvw", [NULL, NULL, "(A:9,B:5):3,C:8"], strict=True)
    ]
    factorial = {"cells": cells, "mean": "g", "sizes": [5, 1, 1]}
    table = ndd.study(
        {"replicates": 2, "n": 6, "models": {"m": factorial}, "grid": {"test": "chi2"}}
    ).table
    assert list(table["measure"]) == ["power", "coverage"]


def test_a_real_table_is_split_by_subject_without_replacement():
    table = ndd.example("maze").assign(who=np.arange(80) // 2)
    model = {"table": table, "subject": "who", "sizes": [1, 2]}
    (_, first), (_, second) = seen_by_a_measure(model)
    assert first.drop(columns="group").equals(table.loc[first.index])
    assert list(first.groupby("group", observed=True)["who"].nunique()) == [4, 8]
    assert (first.index.is_unique, len(first), first.equals(second)) == (True, 24, False)
    own = {"replicates": 2, "n": 4, "models": {"m": model}, "grid": {"tree": "TQ,AQ1,OQ,AQ2"}}
    assert list(ndd.study(own).table["measure"]) == ["size", "familywise", "familywise"]
    with pytest.raises(ndd.OptionError, match="need 60 subjects, and the table has 40"):
        ndd.study(own | {"n": 20})


def test_failures_and_nan_are_counted_and_kept_in_the_outcomes():
    def fussy(workflow, data):
        if data["x"][0] > 0.5:
            raise ndd.FitError("No maximum.")
        return np.nan if data["x"][0] < -0.5 else 1

    first = ndd.study(design(measures={"first": lambda _, data: data["x"][0]})).outcomes["value"]
    with pytest.warns(ndd.NddWarning, match="could not be fitted"):
        study = ndd.study(design(measures={"fussy": fussy}))
    assert study.outcomes["value"].isna().equals(first.abs() > 0.5)
    assert list(study.table.loc[0, ["estimate", "failed"]]) == [1, (first.abs() > 0.5).sum()]


def test_a_study_resumes_with_the_same_functions_and_no_others(tmp_path):
    calls, path = [], tmp_path / "checkpoint"

    def scaled(factor):
        def measure(workflow, data):
            calls.append(1)
            if len(calls) == 11:
                raise KeyboardInterrupt
            return factor * data["x"].mean()

        return {"mean": measure}

    with pytest.raises(KeyboardInterrupt):
        ndd.study(design(measures=scaled(1)), checkpoint=path)
    resumed = ndd.study(design(measures=scaled(1)), checkpoint=path)
    assert len(calls) == 11 + 10 + 2, "the finished batch is checked, and the rest is run"
    assert resumed.outcomes.equals(ndd.study(design()).outcomes)
    for change in (
        {"measures": scaled(2)},
        {"models": {"normal": lambda n, rng: 2 * normal(n, rng)}},
        {"grid": {"zeros": "drop"}},
    ):
        with pytest.raises(ndd.DataError, match="another design"):
            ndd.study(design(measures=scaled(1)) | change, checkpoint=path)


def test_a_checkpoint_knows_the_tree_behind_a_label_and_the_sizes(tmp_path):
    def run(tree, sizes):
        model = {"distribution": NULL, "sizes": sizes}
        own = {"replicates": 2, "n": 6, "models": {"m": model}, "grid": {"tree": {"known": tree}}}
        ndd.study(own, checkpoint=tmp_path / "checkpoint")

    run("(A,B),C", 1)
    for other in ("(A,C),B", 1), ("(A,B),C", 2):
        with pytest.raises(ndd.DataError, match="another design"):
            run(*other)


def test_a_design_file_names_functions_of_a_plugin_file_and_nothing_else(cli):
    Path("mine.py").write_text(CODE)
    Path("d.toml").write_text(TOML)
    assert "in --plugin defines a function called draw" in cli("study", "d.toml", code=2).stderr
    extras = ["--plugin", "mine.py", "--outcomes", "each.csv", "--figure", "f.svg", "--json"]
    table = pd.DataFrame(json.loads(cli("study", "d.toml", *extras).stdout)["table"])
    assert (table["estimate"][1::2].to_numpy() >= table["estimate"][::2]).all()
    assert len(pd.read_csv("each.csv")) == 12
    assert "(A,B),C" in Path("f.svg").read_text()
    for line, message in {
        'measures.other = "getcwd"': "defines a function called getcwd",
        'measures.other = "os.getcwd"': "defines a function called os.getcwd",
        'grid.plugins = "mine.py"': "has no key plugins",
    }.items():
        Path("d.toml").write_text(TOML + line)
        assert message in cli("study", "d.toml", "--plugin", "mine.py", code=2).stderr


def test_a_design_file_finds_its_table_beside_it_and_never_overwrites_it(cli):
    Path("in").mkdir()
    ndd.example("maze").to_csv("in/rows.csv", index=False)
    Path("in/d.toml").write_text("replicates=2\nn=5\ngrid.test='chi2'\nmodels.m.table='rows.csv'")
    assert "familywise" in cli("study", "in/d.toml").stdout
    cli("study", "in/d.toml", "--output", "in/rows.csv", code=2)
    assert len(pd.read_csv("in/rows.csv")) == 80


def test_workers_and_a_cluster_run_the_user_s_functions_alike(tmp_path):
    from distributed import LocalCluster

    (plugin := tmp_path / "mine.py").write_text(CODE)
    own = design(
        models={"mine": {"draw": "draw"}},
        measures={"loglik": "loglik", "first": lambda _, data: data["A"][0]},
        grid={"tree": "A,B,C"},
    )
    alone, two = (ndd.Workflow(plugins=plugin, n_jobs=jobs) for jobs in (1, 2))
    plugin.unlink()  # a worker on another machine does not have the file
    expected = alone.study(own).outcomes
    assert two.study(own).outcomes.equals(expected)
    with LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, processes=False, protocol="tcp"
    ) as cluster:
        assert alone.study(own, scheduler=cluster.scheduler_address).outcomes.equals(expected)


def test_the_figure_has_each_estimate_with_two_standard_errors():
    study = ndd.study(design(n=[4, 8], measures={"$a$": mean, "b": mean}))
    [ax] = ndd.plot.study(study, "$a$").axes
    [(points, _, [bars])] = ax.containers
    rows = study.table[study.table["measure"] == "$a$"]
    assert points.get_xydata().astype(float) == pytest.approx(rows[["n", "estimate"]].to_numpy())
    assert np.ptp(bars.get_segments(), axis=1)[:, 1] == pytest.approx(
        4 * rows["mc_error"].to_numpy()
    )
    assert not ax.title.get_parse_math()
    plt.close("all")


def test_the_titles_of_a_studys_panels_stay_inside_the_figure():
    groups = {"a": "A:6,B:6,C:3", "b": "A:8,B:4,C:3"}
    design = {
        "replicates": 2,
        "n": 8,
        "models": {"m": {"groups": groups}},
        "grid": {"test": "chi2"},
    }
    figure = ndd.plot.study(ndd.study(design))
    figure.draw_without_rendering()
    assert "coverage: all\ndifferences" in figure.axes[2].get_title()
    assert all(ax.title.get_window_extent().x1 <= figure.bbox.x1 for ax in figure.axes)
    plt.close("all")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"measures": {"usual": "built-in"}}, "need to know the truth"),
        ({"measures": {"a:b": mean}}, "without a colon"),
        ({"measures": {"m": lambda *_: "yes"}}, "must return a number.*gave a str"),
        ({"measures": {"a": lambda *_: {"b:": 1}, "b": mean}}, "both return b"),
        ({"models": {"m": lambda n, rng: rng.random(n)}}, "must return a DataFrame"),
        ({"models": {"m": "draw"}}, r"\{ draw = NAME \}"),
        (
            {"models": {"m": {"groups": {"a": NULL, "b": NULL}, "sizes": [1, 0.1]}}},
            "fewer than two",
        ),
        ({"grid": {"tree": "known"}}, "no known tree"),
        ({"grid": {"n_jobs": 2}}, "no key n_jobs"),
        ({"grid": {"test": 3}}, "test= cannot be 3"),
        ({"grid": {"zeros": []}}, "at least one value"),
        ({"grid": {"refine": "no"}}, "True or False"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(ndd.NddError, match=message):
        ndd.study(design(**change))
