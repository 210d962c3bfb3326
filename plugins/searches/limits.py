"""The largest problems that a search accepts, and its error for a larger one."""

import ndd
from ndd.plugin import NodeScorer

_FEW_ROWS = 2_000
"""Up to here, the rows take less of the time on 18 parts than the recursion does."""


def require_at_most(limit: int, scorer: NodeScorer, search: str, advice: str) -> None:
    if len(scorer.parts) > limit:
        raise ndd.NotApplicableError(
            f"The {search} search takes at most {limit:,} parts, and there are "
            f"{len(scorer.parts):,}. {advice}"
        )


def is_costly(scorer: NodeScorer) -> bool:
    """Whether each node takes a fit of its own, such as a regression, at 100 times the cost."""
    return bool(getattr(scorer, "costly", False))


def most_parts_quickly(scorer: NodeScorer) -> int:
    """The most that the `trellis` takes in a few seconds. Counts have ten times as many cells."""
    if not getattr(scorer, "dual", None) or getattr(scorer, "rough", False):
        return 0
    if getattr(scorer, "approximates", False):
        return 14
    return 18 if scorer.n <= _FEW_ROWS else 16
