"""The contract of a diagnostic."""

import re
import warnings

from ndd.errors import (
    NotApplicableError,
)
from ndd.hooks import kinds, protocols
from ndd.results.comparison import Comparison
from ndd.results.fit import Fit
from ndd.testing.contract import (
    require,
    resolved,
    synthetic_rows,
)
from ndd.workflow.orchestrator import Workflow


def check_diagnostic(diagnostic: str | protocols.Diagnostic) -> None:
    """Raise `AssertionError` unless a diagnostic keeps its contract.

    It gives a table and a finding, repeatably; flags only real rows; and reaches the report.

    One that does not apply to a single sample is given two groups.

    Parameters
    ----------
    diagnostic : str or Diagnostic
        An instance, or an installed plugin's name.
    """
    plugin = resolved(kinds.DIAGNOSTIC, diagnostic)
    data = synthetic_rows(60).rename(index="r{}".format, columns={"X1": "$\\frac$ <b>"})
    workflow, group = Workflow(random_state=0), None
    fit: Fit | Comparison = workflow.fit(data)
    try:
        first = workflow.diagnose(fit, plugin)
    except NotApplicableError:
        data, group = data.assign(group=["a", "b"] * 30), "group"
        fit = workflow.compare_groups(data, group, fit.tree)
        first = workflow.diagnose(fit, plugin)
    again = workflow.diagnose(fit, plugin)
    require(
        first.finding.strip() and "\n" not in first.finding, "The finding must be one line of text."
    )
    require(first.table.equals(again.table), "With one seed it gave two tables; use context.seed.")
    require(
        set(first.flagged) <= set(data.index), "flagged must hold row labels; use context.labels."
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        workflow.analyze(data, fit.tree, group=group, diagnostics=[plugin]).to_html()
    failures = [str(w.message) for w in caught if re.search("be drawn|is left out", str(w.message))]
    require(not failures, " ".join(failures))
