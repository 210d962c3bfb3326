"""What a search returns, and what the user is shown of it."""

from collections.abc import Iterable, Iterator

import attrs
import pandas as pd

from ndd.data.zeros import ZeroTreatment
from ndd.errors import counted
from ndd.model.display import Block, Heading, Result, shortened
from ndd.tree.nodes import Tree

CLOSE_GAP = 2.0
"""A difference in criterion below which the data hardly prefer one tree to another."""


def _as_tuple(trees: Iterable[Tree]) -> tuple[Tree, ...]:
    return tuple(trees)


@attrs.frozen
class Ranking:
    """A search's trees, best first."""

    trees: tuple[Tree, ...] = attrs.field(converter=_as_tuple)
    proven: bool = False
    """Whether no tree of any shape has a better criterion than the first."""
    search: str | None = None
    """The search that ran, if it was not the one that was called."""


def describe_search(search: str, criterion: str, proven: bool) -> str:
    verdict = "proven to be" if proven else "not proven to be"
    return f"Found by the {search} search with the criterion {criterion}; {verdict} the best tree."


@attrs.frozen(eq=False, repr=False)
class SearchResult(Result):
    trees: tuple[Tree, ...]
    table: pd.DataFrame
    """A row per tree: log-likelihood, parameters, criterion, its gap to the best, and weight."""
    search: str
    criterion: str
    proven: bool
    n: int
    zeros: ZeroTreatment
    support: pd.DataFrame | None = None
    """For each clade, the share of bootstrap resamples whose best tree has it."""
    replicates: int = 0
    failed: int = 0
    seed: int | None = None

    @property
    def tree(self) -> Tree:
        return self.trees[0]

    @property
    def finding(self) -> str:
        """How clearly the data prefer the best tree."""
        if len(self.trees) == 1:
            return "There is no runner-up to compare with."
        gaps = self.table["gap"].iloc[1:]
        if close := int((gaps < CLOSE_GAP).sum()):
            return (
                f"The data barely prefer this tree: {'at least ' * (close == len(gaps))}"
                f"{counted(close, 'other')} came within {CLOSE_GAP:g} of it by {self.criterion}."
            )
        return f"The next best tree found is {gaps.iloc[0]:.1f} worse by {self.criterion}."

    def __repr__(self) -> str:
        return f"<SearchResult {shortened(self.tree)}, by {self.search} and {self.criterion}>"

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Best trees")
        yield f"{describe_search(self.search, self.criterion, self.proven)} {self.finding}"
        table = self.table.reset_index().assign(tree=[shortened(tree, 60) for tree in self.trees])
        for column in ("loglik", "criterion", "gap", "weight"):
            table[column] = table[column].map("{:.3f}".format)
        yield table.rename(columns={"criterion": self.criterion, "n_params": "parameters"})
        if len(self.trees) > 1:
            yield "A weight is exp(−gap / 2), as a share among the trees listed."
        if self.support is not None:
            yield Heading("Support for each clade")
            failures = f" ({self.failed} more could not be fitted)" if self.failed else ""
            yield (
                f"The share of {self.replicates - self.failed} resamples of the rows{failures} "
                f"whose best tree has the clade. Seed {self.seed}."
            )
            yield self.support.reset_index()[["clade", "support", "in_best_tree"]]
