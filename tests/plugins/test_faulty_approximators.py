"""The ordinary mistakes in an approximator are named, and never pass for a good fit."""

import numpy as np
import pytest
from scipy import stats

import ndd
from tests.simulation import draw

MODEL = "A:2,B:3,C:4"
FAULTS = {
    "NaN": (lambda x, tails: np.where(x > 0.3, np.nan, tails), "gave NaN"),
    "one tail": (lambda x, tails: tails[0], "must return two arrays"),
    "no logs": (lambda x, tails: np.exp(tails), "must return two arrays"),
    "no return": (lambda x, tails: None, "must return two arrays"),
}


class Faulty:
    """Right for products that are one beta, but for what `spoil` does to its tails."""

    name = "faulty"

    def __init__(self, spoil):
        self.spoil = spoil

    def marginal(self, product):
        beta, spoil = stats.beta(product.a[0], product.b.sum()), self.spoil

        class Spoilt(ndd.plugin.Marginal):
            def log_tails(self, x):
                return spoil(x, (beta.logcdf(x), beta.logsf(x)))

            def log_density(self, x):
                return beta.logpdf(x)

        return Spoilt(product)


@pytest.mark.parametrize(("spoil", "message"), FAULTS.values(), ids=FAULTS)
def test_checks_validation_and_the_contract_name_the_fault(spoil, message):
    counts = ndd.NestedDirichlet(MODEL).rvs(30, 0, totals=50)
    for fit in (ndd.fit(draw(MODEL, 30), MODEL), ndd.fit(counts, "X1,X2,X3", family="counts")):
        with pytest.raises(ndd.PluginError, match=message):
            ndd.diagnose(fit, "marginal-fit", approximator=Faulty(spoil))
    assert message in ndd.validate(MODEL, Faulty(spoil), reference="contour").table["note"][0]
    with pytest.raises(AssertionError, match=message):
        ndd.testing.check_approximator(Faulty(spoil))


def test_tails_in_the_wrong_order_are_not_put_down_to_tolerance():
    with pytest.raises(AssertionError, match="lower tail first"):
        ndd.testing.check_approximator(Faulty(lambda x, tails: tails[::-1]))


def test_a_crash_is_traced_to_the_plugins_own_line_and_told_once():
    faulty, place = Faulty(lambda x, tails: np.lg(x)), r"\(test_faulty_approximators.py, line \d+\)"
    summary = ndd.validate(MODEL, faulty, reference="contour", parts="A").summary()
    assert "faulty on A: It failed with AttributeError" in summary
    with pytest.warns(ndd.NddWarning, match=place):
        result = ndd.analyze(draw(MODEL, 30), approximator=faulty, diagnostics="marginal-fit")
    assert result.summary().count("AttributeError") == 1
