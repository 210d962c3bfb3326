import functools
import json
import shutil
import threading
from pathlib import Path

import joblib
import numpy as np
import pytest

import ndd
from ndd.plugin import PValue
from ndd_plugins.group_tests.bootstrap import Bootstrap

FIXTURES = Path(__file__).parents[1] / "fixtures"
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


def version(path):
    return json.loads(path.read_text().splitlines()[0])["format_version"]


class Holder:
    name = "chi2"

    def __init__(self, answer):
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
    assert version(path) == 2
    stored = path.read_bytes()
    assert (power(make(p), path), path.read_bytes()) == (p < 0.05, stored)
    with pytest.raises(ndd.DataError, match="other options"):
        power(make(other), path)


def test_an_instance_does_not_pass_for_the_method_whose_name_it_has(path):
    study("chi2", path)
    with pytest.raises(ndd.DataError, match="other options"):
        study(Holder(0.5), path)


def test_what_format_1_can_hold_is_saved_in_it(path, tmp_path):
    study("bootstrap:replicates=9", path)
    stored = path.read_bytes()
    study(Bootstrap(replicates=9), path)
    assert path.read_bytes() == stored
    study("chi2", tmp_path / "grid", grid={"test": "fixed:p=0.01"})
    assert version(path) == version(tmp_path / "grid") == 1


def test_the_grid_s_plain_name_does_not_take_the_workflow_s_options():
    table = study("fixed:p=0.01", None, grid={"test": ["fixed", "fixed:p=0.01"]}).loc["power"]
    assert dict(zip(table["test"], table["estimate"], strict=True)) == {
        "fixed": 0,
        "fixed:p=0.01": 1,
    }


def test_a_checkpoint_of_format_2_resumes(path):
    shutil.copy(FIXTURES / "saved/study-format-2.checkpoint", path)
    assert (version(path), power("fixed:p=0.01", path)) == (2, 1)
    rewrite(path, [{"power:groups": 0.25}] * 2)
    assert power("fixed:p=0.01", path) == 0.25


def test_another_release_s_checkpoint_warns_of_a_change_in_the_user_s_measure(path):
    first = ndd.study(DESIGN | {"measures": {"m": cached(1)}}, checkpoint=path)
    path.write_text(path.read_text().replace(f'"release": "{ndd.__version__}"', '"release": "1.2"'))
    with pytest.warns(ndd.NddWarning, match="another release, and m no longer"):
        again = ndd.study(DESIGN | {"measures": {"m": cached(2)}}, checkpoint=path)
    assert again.table.equals(first.table)


def test_release_1_0_s_checkpoint_for_such_a_plugin_resumes_with_a_warning(path):
    shutil.copy(FIXTURES / "saved/study-format-1-plugin.checkpoint", path)
    stored = path.read_bytes()
    with pytest.warns(ndd.NddWarning, match="does not record every option of test fixed:p=0.01"):
        assert (power("fixed:p=0.01", path), path.read_bytes()) == (1, stored)


def test_each_measure_counts_the_replicates_that_have_it(path):
    design = DESIGN | {"replicates": 12}
    ndd.study(design, checkpoint=path)
    rewrite(path, [{}] + [{"power:groups": 0}] * 5 + [{"power:groups": 0, "old:x": 0.5}] * 4)
    with pytest.warns(ndd.NddWarning, match="could not be fitted"):
        table = ndd.study(design, checkpoint=path).table.set_index("measure")
    columns = ["estimate", "replicates", "failed"]
    assert list(table.loc["power", columns[1:]]) == [11, 1]
    assert table.loc["power", "estimate"] <= 2 / 11
    assert list(table.loc["old", columns]) == [0.5, 4, 1]
    assert set(table.loc["coverage", "replicates"]) == {2}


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
    with pytest.raises(ndd.DataError, match="other code: power:groups no longer"):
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
    with pytest.warns(ndd.NddWarning, match="wrong number of outcomes"):
        assert ndd.study(DESIGN, checkpoint=path).table.equals(whole)
    assert ndd.study(DESIGN, checkpoint=path).table.equals(whole)


def test_joblib_s_own_choice_of_backend_does_not_matter():
    design = DESIGN | {"replicates": 12}
    with joblib.parallel_config(backend="multiprocessing"):
        assert ndd.study(design, n_jobs=2).table.equals(ndd.study(design).table)
