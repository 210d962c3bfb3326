import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ndd

NULL, SHIFTED = "(A:9,B:5):11,C:8", "(A:9,B:5):30,C:8"
DESIGN = {
    "seed": 4,
    "replicates": 40,
    "n": 8,
    "level": 0.5,
    "grid": {"test": "bootstrap:replicates=39"},
    "models": {
        "null": {"groups": {"a": "A:9,B:5", "b": "A:9,B:5"}},
        "shifted": {"groups": {"a": "A:9,B:5", "b": "A:5,B:9"}},
    },
}
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def expected():
    return ndd.study(DESIGN).table


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_size_power_and_coverage():
    models = {
        "null": {"groups": {"a": NULL, "b": NULL}},
        "shifted": {"groups": {"a": NULL, "b": SHIFTED}},
    }
    result = ndd.study(DESIGN | {"level": 0.95, "models": models})
    table = result.table.set_index(["model", "measure", "term"])
    assert table.loc[("null", "size", "groups"), "estimate"] <= 0.15
    assert table.loc[("shifted", "power", "groups"), "estimate"] >= 0.9
    share, error = table.loc[("null", "coverage", "all differences"), ["estimate", "mc_error"]]
    assert share >= 0.75
    assert error == pytest.approx(np.sqrt(share * (1 - share) / 40))


def test_size_and_power_are_the_shares_of_p_values_under_the_level():
    pvalues = []

    class Counting:
        name = "counting"

        def pvalue(self, hypothesis):
            pvalues.append(len(pvalues) % 7 / 40)
            return ndd.plugin.PValue(pvalues[-1])

    design = DESIGN | {"replicates": 10, "grid": {}, "level": 0.95}
    table = ndd.Workflow(test=Counting()).study(design).table.set_index(["model", "measure"])
    size, power = (np.array(pvalues) <= 0.05).reshape(2, 10).mean(axis=1)
    assert (size, power) == (0.6, 0.3)
    rows = table.loc[[("null", "size"), ("shifted", "power")]]
    assert list(rows["estimate"]) == [size, power]
    assert list(rows["mc_error"]) == pytest.approx(np.sqrt([0.024, 0.021]))


def test_at_a_level_of_one_half_size_and_coverage_are_one_half(expected):
    """That level has the most power against errors either way. Bounds are two standard errors."""
    estimates = expected.set_index(["model", "measure", "term"])["estimate"]
    assert estimates["null", "size", "groups"] == pytest.approx(0.5, abs=0.16)
    assert estimates[:, "coverage", "mean"].mean() == pytest.approx(0.5, abs=0.08)
    assert estimates["shifted", "power", "groups"] == 1


def test_a_grid_of_searches_and_a_factorial():
    cells = [
        {"g": g, "d": d, "distribution": SHIFTED if g == "v" else NULL} for g in "uv" for d in "xy"
    ]
    design = {
        "replicates": 6,
        "n": 300,
        "grid": {"tree": ["known", "searched"], "search": ["exact", "greedy"], "test": "chi2"},
        "models": {"one": "A:5,(B:20,C:20):4,D:5", "two": {"mean": "g * d", "cells": cells}},
    }
    table = ndd.study(design).table
    one, two = (table[table["model"] == name] for name in design["models"])
    assert one[one["measure"] == "recovery"].set_index("search")["estimate"].to_dict() == {
        "exact": 1,
        "greedy": 0,
    }
    assert one[one["tree"] == "known"]["estimate"].item() > 0.8
    assert set(two.query("measure == 'power'")["estimate"]) == {1}
    known = two[two["tree"] == "known"]
    assert list(known["measure"] + " " + known["term"]) == [
        "power g",
        "size d",
        "size g:d",
        "coverage mean",
    ]


def test_two_workers_give_the_same_table(expected):
    pd.testing.assert_frame_equal(ndd.study(DESIGN, n_jobs=2).table, expected, check_exact=True)
    small = DESIGN | {"replicates": 3}
    assert not ndd.study(small, random_state=5).table.equals(ndd.study(small).table)


def test_a_dask_cluster_gives_the_same_table_when_a_worker_is_killed(expected, tmp_path):
    from distributed import LocalCluster

    checkpoint = tmp_path / "study.checkpoint"
    with LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        processes=True,
        silence_logs=50,
    ) as cluster:
        command = [
            sys.executable,
            "-m",
            "dask",
            "worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
        ]
        workers = [
            subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        lines_at_kill = []

        def kill_one():
            wait_for(checkpoint.exists)
            workers[0].kill()
            lines_at_kill.append(checkpoint.read_text().count("\n"))

        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2)
            killer = threading.Thread(target=kill_one)
            killer.start()
            table = ndd.study(
                DESIGN, scheduler=cluster.scheduler_address, checkpoint=checkpoint
            ).table
            killer.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert lines_at_kill[0] < checkpoint.read_text().count("\n")
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_ends_cleanly_and_the_same_command_resumes(expected, tmp_path, cli):
    lines = [f"{key} = {DESIGN[key]}" for key in ("seed", "replicates", "n", "level")]
    lines += ["grid.test = 'bootstrap:replicates=39'"]
    lines += [
        f"models.{m}.groups.{g} = '{text}'"
        for m, model in DESIGN["models"].items()
        for g, text in model["groups"].items()
    ]
    (tmp_path / "s.toml").write_text("\n".join(lines))
    checkpoint = tmp_path / "s.checkpoint"
    with subprocess.Popen(
        [sys.executable, "-m", "ndd", "study", "s.toml"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        wait_for(lambda: checkpoint.exists() and checkpoint.read_text().count("\n") > 1)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, errors.splitlines()[-1]) == (130, "Interrupted.")
    with checkpoint.open("a") as stream:
        stream.write('{"scenario": 1, "sta')
    result = cli("study", "s.toml", "--json")
    assert "Resuming" in result.stderr
    assert [row["estimate"] for row in json.loads(result.stdout)["table"]] == list(
        expected["estimate"]
    )
    assert not checkpoint.exists()


def test_a_checkpoint_serves_only_its_own_design(tmp_path):
    design, checkpoint = FIXTURES / "study-format-1.toml", tmp_path / "study.checkpoint"
    ndd.study(design, checkpoint=checkpoint)
    with pytest.raises(ndd.DataError, match="another design"):
        ndd.study(design, checkpoint=checkpoint, random_state=9)
    with pytest.raises(ndd.DataError, match="not a study's checkpoint"):
        ndd.study(DESIGN, checkpoint=shutil.copy(design, tmp_path))


def test_a_plugin_file_reaches_the_workers():
    plugin = Path(__file__).parents[2] / "docs" / "examples" / "ndd-hqic" / "ndd_hqic.py"
    design = {
        "replicates": 20,
        "n": 50,
        "grid": {"criterion": "hqic:weight=1000"},
        "models": {"flat": "A:2,B:3,C:4"},
    }
    assert ndd.Workflow(plugins=plugin, n_jobs=2).study(design).table["estimate"].item() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicats": 3}, "Did you mean replicates"),
        ({"n": [1]}, "n must be"),
        ({"grid": {"tree": "guessed"}}, "known or searched"),
        ({"grid": {"test": "t"}}, "no group test called t"),
        ({"models": {"m": "A,B"}}, r"\[models.m\].*alpha"),
        ({"models": {"m": {"groups": {"a": NULL, "b": "A:1,B:1,D:1"}}}}, "same parts"),
    ],
)
def test_bad_designs_are_named(change, message):
    with pytest.raises(ndd.NddError, match=message):
        ndd.study(DESIGN | change)
