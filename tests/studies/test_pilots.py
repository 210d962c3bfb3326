"""Pilots of counts, at a boundary and with weights."""

import numpy as np
import pandas as pd
import pytest

import ndd
from ndd.studies.pilots import simulation_of

TREE = "(A,B)(C,D)"


def counts(node):
    """Simulated mice with three rows each. `node` gives A's share of A and B in each row."""
    rng = np.random.default_rng(0)
    left = rng.integers(4, 16, 8).repeat(3) * 10
    first = (left * np.resize(node, 24)).astype(int)
    cells = {"A": first, "B": left - first, "C": (200 - left) // 2, "D": (200 - left) // 2}
    return pd.DataFrame(cells).assign(g=np.repeat(["a", "b"], 12), mouse=np.arange(24) // 3)


@pytest.mark.parametrize(
    ("node", "share"),
    [([0.3], 0.3), ([0, 1], 0.5), ([0] * 12 + [0.3] * 12, 0.15)],
    ids=["multinomial", "all or nothing", "never seen"],
)
def test_a_pilot_with_subjects_may_lie_on_a_boundary(node, share):
    options = {"family": "counts", "subject": "mouse", "parts": "A,B,C,D"}
    pilot = ndd.compare_groups(counts(node), "g", TREE, test="robust:replicates=9", **options)
    rows = simulation_of("", pilot)[0](200, np.random.default_rng(1))
    rows = rows[(rows["A"] + rows["B"] > 0) & (rows["C"] + rows["D"] > 0)]
    assert (rows["A"] / (rows["A"] + rows["B"])).mean() == pytest.approx(share, abs=0.06)
    binomial = (rows["C"] - rows["D"]) / np.sqrt(rows["C"] + rows["D"])
    assert binomial.var() == pytest.approx(1, abs=0.15)
    design = {"models": {"pilot": pilot}, "n": 6, "replicates": 2}
    study = ndd.study(design | {"grid": {"test": "robust:replicates=9"}})
    assert set(study.table["replicates"]) == {2}


def test_a_pilot_s_depth_is_that_of_the_repeated_rows():
    rows = pd.DataFrame({"A": [2, 9, 30, 200, 700], "B": [8, 11, 70, 800, 300]})
    weights = [5, 2, 1, 2, 0]
    weighted = ndd.fit(rows, "A,B", family="counts", weights=weights)
    assert simulation_of("", weighted)[0].totals == (np.median(rows.sum(axis=1).repeat(weights)),)


def test_a_fit_of_shares_keeps_its_subjects():
    trials = ndd.example("trials")[["TQ", "OQ", "AQ1", "AQ2", "mouse"]]
    truth, _ = simulation_of("", ndd.fit(trials, "TQ,OQ,AQ1,AQ2", subject="mouse"))
    assert truth.subjects.rows == trials["mouse"].value_counts().median()
