import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ndd


@pytest.mark.parametrize(
    ("policy", "row"),
    [
        (
            "multiplicative",
            [0.72 * (1 - 0.091), 0.075 * (1 - 0.091), 0.65 * 0.14, 0.205 * (1 - 0.091)],
        ),
        ("multiplicative:limit=2,fraction=0.5", [0.72 * 0.99, 0.075 * 0.99, 0.01, 0.205 * 0.99]),
        ("pseudocount", np.array([72.5, 8, 0.5, 21]) / 102),
        ("shrink", (np.array([0.72, 0.075, 0, 0.205]) * 11 + 0.25) / 12),
    ],
)
def test_each_replacement_follows_its_formula_and_is_recorded(policy, row, inputs):
    fit = ndd.fit(inputs / "zero.csv", zeros=policy)
    assert_allclose(fit.data.iloc[2], row)
    assert fit.zeros.replaced == ((2, "south", pytest.approx(row[2])),)
    assert fit.zeros.rescaled == 3 if "multi" in policy else fit.zeros.rescaled > 40
    assert "replaced 1 zero in south" in fit.summary()


def test_drop(inputs):
    fit = ndd.fit(inputs / "zero.csv", zeros="drop")
    assert (fit.n, fit.zeros.dropped) == (11, (2,))
    assert 2 not in fit.data.index


@pytest.mark.parametrize("read", [str, pd.read_csv])
def test_multiplicative_uses_a_stated_limit(read, inputs):
    fit = ndd.fit(read(inputs / "below_detection.csv"), zeros="multiplicative")
    assert fit.zeros.replaced == (
        (2, "south", pytest.approx(0.65 * 0.5 / 73)),
        (6, "west", pytest.approx(0.65 * 0.095)),
    )


@pytest.mark.parametrize("policy", ["refuse", "multiplicative", "pseudocount", "shrink"])
def test_no_policy_invents_a_composition(policy, inputs):
    with pytest.raises(ndd.DataError, match=r"line 10.*no composition"):
        ndd.fit(inputs / "all_zero_row.csv", zeros=policy)


def test_a_pseudocount_that_would_swamp_the_rows_is_refused(inputs):
    with pytest.raises(ndd.DataError, match=r"swamp.*count=NUMBER"):
        ndd.fit(pd.read_csv(inputs / "zero.csv") / 100, zeros="pseudocount")
