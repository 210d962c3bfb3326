"""Which rows `zeros.dropped` lists, in tables with incomplete, empty and zero rows."""

import numpy as np
import pytest

import ndd

POSITIVE = [[12, 3, 30], [9, 4, 25], [15, 2, 20], [8, 5, 31], [7, 3, 9], [9, 1, 14]]
ODD = {"incomplete": [4, np.nan, 6], "empty": [0, 0, 0], "zero": [5, 0, 9]}


def rows_with(kinds):
    """The positive rows, with an odd row of each kind at the positions 1, 3 and 5."""
    rows = list(POSITIVE)
    for number, kind in enumerate(kinds.split()):
        rows.insert(2 * number + 1, ODD[kind])
    return rows


def test_the_policy_drop_lists_the_rows_that_it_dropped_itself():
    fit = ndd.fit(rows_with("incomplete empty zero"), zeros="drop", drop_incomplete=True)
    assert fit.zeros.dropped == (5,)
    assert fit.loglik == pytest.approx(ndd.fit(POSITIVE, family="shares").loglik)


@pytest.mark.parametrize("policy", ["multiplicative", "pseudocount", "shrink"])
def test_a_policy_that_replaces_zeros_drops_no_row(policy):
    """The empty row is left out with the incomplete one."""
    fit = ndd.fit(rows_with("incomplete empty zero"), zeros=policy, drop_incomplete=True)
    assert (fit.n, fit.zeros.dropped) == (7, ())
    assert [cell[:2] for cell in fit.zeros.replaced] == [(5, "X2")]
