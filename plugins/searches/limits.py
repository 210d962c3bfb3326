"""The refusal that a search gives past its limit."""

import ndd
from ndd.plugin import NodeScorer


def require_at_most(limit: int, scorer: NodeScorer, search: str, advice: str) -> None:
    if len(scorer.parts) > limit:
        raise ndd.NotApplicableError(
            f"The {search} search takes at most {limit:,} parts, and there are "
            f"{len(scorer.parts):,}. {advice}"
        )
