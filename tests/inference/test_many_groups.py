"""With many groups, a summary works out no more pairs than it shows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import ndd
from ndd.inference.hypotheses.hypothesis import Hypothesis


def groups(count, rows, first=1):
    x = np.random.default_rng(0).gamma(20, size=(count * rows, 3))
    x[:rows, 0] *= first
    shares = pd.DataFrame(x / x.sum(axis=1, keepdims=True), columns=[*"ABC"])
    return shares.assign(g=np.arange(count).repeat(rows).astype(str))


def test_groups_that_do_not_differ_have_no_pair_resampled(monkeypatch):
    found = ndd.compare_groups(groups(11, 5), "g", "A,B,C", random_state=0)
    monkeypatch.delattr(Hypothesis, "between")
    assert "No pair of groups differs" in found.summary()


def test_each_pair_s_difference_is_that_of_its_own_means():
    data = groups(4, 5, first=2)
    found = ndd.compare_groups(data, "g", "A,B,C", random_state=0).intervals
    by_group = data.groupby("g")
    means, errors = (
        [
            table.stack()[zip(found[side], found["part"], strict=True)]
            for side in ("group", "versus")
        ]
        for table in (by_group.mean(), by_group.sem())
    )
    assert_allclose(found["difference"], means[0].to_numpy() - means[1].to_numpy())
    assert_allclose(found["se"], np.hypot(errors[0].to_numpy(), errors[1].to_numpy()))


def test_too_many_pairs_are_refused_at_once():
    found = ndd.compare_groups(groups(201, 2), "g", "A,B,C", test="chi2")
    with pytest.raises(ndd.NotApplicableError, match=r"20,000 pairs.*versus="):
        _ = found.pairs
