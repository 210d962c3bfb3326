"""A study's measures mean what their names say, and a checkpoint knows when they change."""

from functools import partial

import pytest
from scipy.special import expit

import ndd

ANSWER = 1.0


def test_an_interaction_is_null_only_on_the_scale_that_is_tested():
    """The effects add in log(A / B), and so in the tree's logits, but not in log(A / C)."""

    def cell(a, b):
        share = expit(-2 + 2 * a + 2.5 * b)
        text = f"(A:{60 * share:.15g},B:{60 * (1 - share):.15g}):10,C:10"
        return {"a": "xy"[a], "b": "uv"[b], "distribution": text}

    model = {"mean": "a * b", "cells": [cell(a, b) for a in (0, 1) for b in (0, 1)]}
    methods = {"default": {}, "searched": {"tree": "searched"}, "asked": {"additive": "tree"}}
    design = {"replicates": 2, "n": 10, "methods": methods, "measures": ["size", "power"]}
    table = ndd.study(design | {"models": {"m": model}}, test="robust:replicates=19").table
    assert table.query("term == 'a:b'")[["method", "additive", "measure"]].to_numpy().tolist() == [
        ["default", "log-ratios", "power"],
        ["searched", "log-ratios", "power"],
        ["asked", "tree", "size"],
    ]


def test_a_measure_of_ones_own_leaves_the_built_in_ones_as_they_were():
    design = {"replicates": 2, "n": 20, "models": {"m": "A:5,(B:20,C:20):4"}}
    both = design | {"measures": {"usual": "built-in", "zero": lambda workflow, data: 0}}
    assert set(ndd.study(both).table["measure"]) == {*ndd.study(design).table["measure"], "zero"}


def answer(workflow, data, factor):
    return factor * ANSWER


def test_a_checkpoint_sees_through_a_partial_function(tmp_path, monkeypatch):
    design = {"replicates": 2, "n": 5, "models": {"m": "A:2,B:3"}}
    design["measures"] = {"answer": partial(answer, factor=2)}
    assert ndd.study(design, checkpoint=tmp_path / "c").table["estimate"].tolist() == [2]
    monkeypatch.setitem(globals(), "ANSWER", 3.0)
    with pytest.raises(ndd.DataError, match="belongs to"):
        ndd.study(design, checkpoint=tmp_path / "c")
