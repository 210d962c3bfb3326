"""What a search returns, and what the user is shown of it."""

from collections.abc import Iterable, Iterator

import attrs
import pandas as pd

from ndd.display import Block, Heading, Result, Verbatim, shortened
from ndd.errors import counted, listing
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.nodes import Tree, joined

CLOSE_GAP = 2.0
"""A difference in criterion below which the data hardly prefer one tree to another."""


def _as_tuple(items: Iterable[Tree]) -> tuple[Tree, ...]:
    """`tuple` itself would hide the items' type from type checkers."""
    return tuple(items)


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
    n_groups: int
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

    @property
    def _has_alternatives(self) -> bool:
        return len(self.trees) > 1 or self.support is not None

    def _tree_column(self) -> list[str]:
        """Long trees look alike when cut short, so each shows how it differs from the best."""
        if all(len(str(tree)) <= 60 for tree in self.trees):
            return [str(tree) for tree in self.trees]

        def only_in(tree: Tree, other: Tree) -> str:
            known = other.clades
            own = (n for n in tree.walk() if n.children and frozenset(n.leaves) not in known)
            return listing((joined(node.leaves) for node in own), 1)

        def changes(tree: Tree) -> str:
            sides = {"with": only_in(tree, self.tree), "without": only_in(self.tree, tree)}
            return ", ".join(f"{word} {clades}" for word, clades in sides.items() if clades)

        return ["the best", *map(changes, self.trees[1:])]

    def __repr__(self) -> str:
        return f"<SearchResult {shortened(self.tree)}, by {self.search} and {self.criterion}>"

    def _blocks(self) -> Iterator[Block]:
        yield Heading("Best trees")
        yield f"{describe_search(self.search, self.criterion, self.proven)} {self.finding}"
        if self.n_groups > 1:
            yield f"In this table, each of the {self.n_groups} groups has alphas of its own."
        if len(str(self.tree)) > 60:
            yield Verbatim(str(self.tree))
        table = self.table.reset_index().assign(tree=self._tree_column())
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
            table = self.support.reset_index().assign(clade=self.support["parts"].map(joined).array)
            yield table.drop(columns="parts")
