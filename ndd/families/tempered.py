"""Node scores for rows that are worth less than one each."""

import attrs

from ndd.families.scorer import Nodes, NodeScorer
from ndd.numerics.arrays import Floats


@attrs.frozen
class Tempered:
    """It takes `copies` rows to be worth one: draws of one row, or the rows of one subject."""

    inner: NodeScorer
    copies: float

    @property
    def parts(self) -> tuple[str, ...]:
        return self.inner.parts

    @property
    def n(self) -> int:
        return max(2, round(self.inner.n / self.copies))

    @property
    def per_edge(self) -> int:
        return self.inner.per_edge

    @property
    def costly(self) -> bool:
        return getattr(self.inner, "costly", False)

    @property
    def shared(self) -> int:
        return getattr(self.inner, "shared", 0)

    @property
    def passed_over(self) -> Nodes:
        return getattr(self.inner, "passed_over", [])

    def score(self, nodes: Nodes) -> Floats:
        return self.inner.score(nodes) / self.copies

    def constant(self, clade: int) -> float:
        return self.inner.constant(clade) / self.copies

    def sample(self, rows: int) -> list[Floats]:
        return self.inner.sample(rows)
