"""The contract of a zero policy."""

import warnings

from ndd.errors import (
    DataError,
    NddWarning,
)
from ndd.hooks import kinds, protocols
from ndd.testing.contract import require, resolved, synthetic_rows
from ndd.workflow.orchestrator import Workflow


def check_zero_policy(policy: str | protocols.ZeroPolicy) -> None:
    """Raise `AssertionError` unless a zero policy keeps its contract.

    It makes every row that it keeps positive, or refuses with a `DataError` that says where.

    Parameters
    ----------
    policy : str or ZeroPolicy
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.ZERO_POLICY, policy)
    data = (synthetic_rows(30) * 1000).round() + 1
    data.loc[4, "X3"] = 0
    try:
        with warnings.catch_warnings(action="ignore", category=NddWarning):
            fit = Workflow(zeros=plugin).fit(data, parts="*")
    except DataError as error:
        require("row 4" in str(error), f"Its refusal should use amounts.describe: {error}")
        return
    require(
        fit.zeros.dropped or [cell[:2] for cell in fit.zeros.replaced] == [(4, "X3")],
        "It left the zero.",
    )
    require(fit.n >= 15, "It dropped most rows for one zero.")
