import functools
import json
import shutil
import threading
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.plugin import PValue
from ndd_plugins.group_tests.bootstrap import Bootstrap

FIXTURES = Path(__file__).parents[1] / "fixtures"
CHECKPOINTS = sorted(FIXTURES.glob("saved/*.checkpoint"))
DESIGN = {
    "seed": 1,
    "replicates": 2,
    "n": 10,
    "models": {"shifted": {"groups": {"a": "A:2,B:3", "b": "A:3,B:3"}}},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.checkpoint"


def study(test, checkpoint, **changes):
    workflow = ndd.Workflow(plugins=FIXTURES / "fixed_pvalue.py", test=test)
    return workflow.study(DESIGN | changes, checkpoint=checkpoint).table.set_index("measure")


def power(test, checkpoint):
    return study(test, checkpoint).loc["power", "estimate"]


def rewrite(path, outcomes):
    """Put outcomes that no data set could give in the first batch, and drop the others."""
    header, batch, *_ = path.read_text().splitlines()
    path.write_text(f"{header}\n{json.dumps(json.loads(batch) | {'outcomes': outcomes})}\n")


class Holder:
    name = "chi2"

    def __init__(self, answer):
        self.answer = answer
        self.parts = {"answer": answer, "lock": threading.Lock(), "owner": self, "set": {"a", "b"}}

    def pvalue(self, hypothesis):
        answer = self.parts["answer"]
        return PValue(answer() if callable(answer) else float(np.max(answer)))


@pytest.mark.parametrize(
    "make",
    [
        "fixed:p={}".format,
        lambda p: "fixed" if p == 0.5 else f"fixed:p={p}",
        Holder,
        lambda p: Holder(lambda: p),
        lambda p: Holder(np.where(np.arange(5000) == 2500, p, 0)),
    ],
)
@pytest.mark.parametrize(("p", "other"), [(0.01, 0.5), (0.5, 0.01)])
def test_a_checkpoint_serves_the_same_options_and_no_others(make, p, other, path):
    assert power(make(p), path) == (p < 0.05)
    stored = path.read_bytes()
    assert (power(make(p), path), path.read_bytes()) == (p < 0.05, stored)
    with pytest.raises(ndd.DataError, match="another design"):
        power(make(other), path)


def test_an_instance_does_not_pass_for_the_method_whose_name_it_has(path):
    study("chi2", path)
    with pytest.raises(ndd.DataError, match="another design"):
        study(Holder(0.5), path)


def test_a_name_and_its_instance_are_one_design(path):
    first = study("bootstrap:replicates=9", path)
    assert study(Bootstrap(replicates=9), path).equals(first)


class Hiding:
    __slots__ = ("_answer",)
    name = "hiding"

    def __init__(self, p=0.5):
        self._answer = p

    def pvalue(self, hypothesis):
        return PValue(self._answer)

    @ndd.plugin.hookimpl
    def ndd_group_tests(self):
        return [Hiding]


def test_an_option_that_cannot_be_told_is_refused(path):
    with pytest.raises(ndd.OptionError, match=r"Hiding does not keep p as self\.p"):
        study(Hiding(0.01), path)
    with pytest.raises(ndd.PluginError, match=r"must keep its option p as self\.p"):
        ndd.Workflow(plugins=[Hiding()], test="hiding:p=0.01")
    assert power(Hiding(0.01), None) == 1


def test_the_grid_s_plain_name_does_not_take_the_workflow_s_options():
    table = study("fixed:p=0.01", None, grid={"test": ["fixed", "fixed:p=0.01"]}).loc["power"]
    assert dict(zip(table["test"], table["estimate"], strict=True)) == {
        "fixed": 0,
        "fixed:p=0.01": 1,
    }


@pytest.mark.parametrize("saved", CHECKPOINTS, ids=lambda saved: saved.stem)
def test_a_checkpoint_of_any_format_opens(saved):
    _, *batches = map(json.loads, saved.read_text().splitlines())

    def values(outcome):
        if isinstance(outcome, dict):  # before format 4
            return [{"measure": key, "value": value} for key, value in outcome.items()]
        return [
            {"measure": f"{measure}:{term}", "value": value, "level": level, "additive": scale}
            for measure, term, level, scale, value in outcome
        ]

    stored = [
        {"scenario": batch["scenario"], "replicate": batch["start"] + i, **value}
        for batch in sorted(batches, key=lambda batch: batch["scenario"])
        for i, outcome in enumerate(batch["outcomes"])
        for value in values(outcome)
    ]
    pd.testing.assert_frame_equal(ndd.load(saved), pd.DataFrame(stored), check_exact=True)


def test_a_loaded_checkpoint_has_the_study_s_outcomes_and_its_failures(path):
    def fussy(workflow, data):
        if data["A"][0] > 0.5:
            raise ndd.FitError("Too large.")
        return data["A"][0]

    design = DESIGN | {"replicates": 12, "n": [4, 5], "measures": {"first": fussy}}
    with pytest.warns(ndd.NddWarning, match="could not be fitted"):
        outcomes = ndd.study(design, checkpoint=path).outcomes
    with path.open("a") as stream:
        stream.write('{"scenario": 1, "sta')
    loaded = ndd.load(path)
    assert loaded[["replicate", "value"]].equals(outcomes[["replicate", "value"]])
    assert list(loaded["scenario"]) == [0] * 12 + [1] * 12
    assert set(loaded["measure"].dropna()) == {"first"}


@pytest.mark.parametrize("saved", CHECKPOINTS, ids=lambda saved: saved.stem)
def test_another_release_s_checkpoint_is_set_aside_whole(saved, path, monkeypatch):
    monkeypatch.setattr("ndd.studies.checkpoint.__version__", "99")
    content = saved.read_bytes() + b'{"scenario": 1, "sta'
    path.write_bytes(content)
    (taken := path.with_name("study.old-1.checkpoint")).write_text("mine")
    with pytest.warns(ndd.NddWarning, match=r"another release.*study\.old-2\.checkpoint"):
        table = study("chi2", path)
    assert table.equals(study("chi2", None))
    assert path.with_name("study.old-2.checkpoint").read_bytes() == content
    assert taken.read_text() == "mine"
    assert study("chi2", path).equals(table)


def test_a_newer_format_is_not_misread(path):
    path.write_text('{"format_version": 99, "design": "abc"}\n')
    with pytest.raises(ndd.DataError, match="Upgrade"):
        ndd.load(path)


def test_resuming_takes_the_stored_outcomes(path):
    design = DESIGN | {"replicates": 12, "measures": {"m": lambda workflow, data: 1}}
    ndd.study(design, checkpoint=path)
    path.write_text(path.read_text().replace("null, 1.0]", "null, 13.0]", 1))
    assert ndd.study(design, checkpoint=path).table["estimate"].item() == 2


@pytest.mark.parametrize(
    "model", [lambda data: {"table": data}, lambda data: ndd.fit(data, "TQ,OQ,AQ1,AQ2")]
)
def test_one_changed_cell_of_a_table_or_a_pilot_is_another_design(model, path):
    data = ndd.example("maze")[["TQ", "OQ", "AQ1", "AQ2"]]
    design = DESIGN | {"measures": {"m": lambda workflow, data: 1}}
    for _ in "12":
        ndd.study(design | {"models": {"m": model(data)}}, checkpoint=path)
    data.iloc[-1, :2] = data.iloc[-1, 1::-1].to_numpy()
    with pytest.raises(ndd.DataError, match="another design"):
        ndd.study(design | {"models": {"m": model(data)}}, checkpoint=path)


def test_a_change_that_leaves_the_stored_replicates_alike_is_seen(path):
    def under(limit):
        return lambda workflow, data: data["A"].mean() < limit

    def edited(workflow, data):
        return data["A"].mean() <= 2

    ndd.study(DESIGN | {"measures": {"m": under(2)}}, checkpoint=path)
    for other in (under(3), edited):
        with pytest.raises(ndd.DataError, match="another design"):
            ndd.study(DESIGN | {"measures": {"m": other}}, checkpoint=path)


def test_a_plugin_file_s_code_counts_and_its_comments_do_not(path, tmp_path):
    def run(code):
        (tmp_path / "mine.py").write_text(code)
        workflow = ndd.Workflow(plugins=tmp_path / "mine.py")
        workflow.study(DESIGN | {"grid": {"test": "fixed"}}, checkpoint=path)

    code = (FIXTURES / "fixed_pvalue.py").read_text()
    run(code)
    run(f"# A remark.\n{code}")
    with pytest.raises(ndd.DataError, match="another design"):
        run(code.replace("PValue(self._answer)", "PValue(self._answer / 2)"))


def test_a_study_adds_nothing_to_the_file_that_another_made_meanwhile(path):
    class Overtaken:
        def pvalue(self, hypothesis):
            shutil.copy(FIXTURES / "saved/study-format-1.checkpoint", path)
            return PValue(0.01)

    with pytest.warns(ndd.NddWarning, match="Another study is using"):
        assert power(Overtaken(), path) == 1
    assert path.read_bytes() == (FIXTURES / "saved/study-format-1.checkpoint").read_bytes()


def cached(factor):
    helper = functools.cache(lambda: factor)
    return lambda workflow, data: helper() * data["A"].mean()


def through_a_partial(factor):
    helper = functools.partial(np.multiply, factor)
    return lambda workflow, data: helper(data["A"].mean())


def in_a_class(factor):
    class Measure:
        FACTOR = factor

        def __call__(self, workflow, data):
            return self.FACTOR * data["A"].mean()

    return Measure()


@pytest.mark.parametrize("make", [cached, through_a_partial, in_a_class])
def test_a_change_in_what_a_measure_calls_is_seen(make, path):
    first, again = (ndd.study(DESIGN | {"measures": {"m": make(1)}}, checkpoint=path) for _ in "12")
    assert first.table.equals(again.table)
    stored = path.read_bytes()
    with pytest.raises(ndd.DataError, match="other code"):
        ndd.study(DESIGN | {"measures": {"m": make(2)}}, checkpoint=path)
    assert path.read_bytes() == stored


def test_a_change_in_a_plugin_s_class_is_seen(path, monkeypatch):
    assert power(Holder(0.01), path) == 1
    monkeypatch.setattr(Holder, "pvalue", lambda self, hypothesis: PValue(0.5))
    with pytest.raises(ndd.DataError, match="other code: power:groups comes out"):
        power(Holder(0.01), path)


def test_a_measure_that_differs_in_every_run_does_not_bar_resuming(path):
    clock = iter(range(100))
    design = DESIGN | {"measures": {"time": lambda workflow, data: next(clock)}}
    first, again = (ndd.study(design, checkpoint=path).outcomes for _ in "12")
    assert first.equals(again)


def test_a_short_batch_is_run_again_and_an_empty_file_is_new(path):
    path.touch()
    whole = ndd.study(DESIGN, checkpoint=path).table
    rewrite(path, [{"power:groups": 0.25}])
    assert ndd.study(DESIGN, checkpoint=path).table.equals(whole)
    assert ndd.study(DESIGN, checkpoint=path).table.equals(whole)


def test_joblib_s_own_choice_of_backend_does_not_matter():
    design = DESIGN | {"replicates": 12}
    with joblib.parallel_config(backend="multiprocessing"):
        assert ndd.study(design, n_jobs=2).table.equals(ndd.study(design).table)
