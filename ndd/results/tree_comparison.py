"""Several trees side by side, on one scale."""

from collections.abc import Iterator, Mapping

import attrs
import pandas as pd

from ndd.errors import listing
from ndd.plumbing.display import Block, Heading, shortened
from ndd.results.result import Document, Result
from ndd.samples.zeros import ZeroTreatment
from ndd.tree.nodes import Tree

_WIDTH = 40


@attrs.frozen(eq=False, repr=False)
class TreeComparison(Result):
    """The result of `ndd.compare_trees`.

    Attributes
    ----------
    table : DataFrame
        A row for each model. Its `n_params`, `loglik`, `aic` and `bic` are of all the rows, under
        its `family`. `held_out` is the cross-validated log-likelihood and `gap` its distance below
        the best, each with a standard error. `pvalue` is of the likelihood ratio test against the
        smaller tree in `versus`.
    trees : mapping of str to Tree
        The tree of each row. A searched tree is the one found on all the rows.
    n : int
        The number of rows.
    folds, seed : int
        The number of folds, and the seed that drew the folds.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    notes : tuple of str
        What was left out, and why.
    """

    table: pd.DataFrame
    trees: Mapping[str, Tree]
    n: int
    folds: int
    seed: int
    zeros: ZeroTreatment
    notes: tuple[str, ...]

    @property
    def finding(self) -> str:
        """Which model predicts best, and which others are within two standard errors of it."""
        ranked = self.table.dropna(subset="held_out").sort_values("gap", kind="stable")
        if len(ranked) < 2:
            return "Fewer than two models could be fitted in every fold."
        names = ranked["tree"].map(lambda name: shortened(name, _WIDTH))
        close = names[ranked["gap"] <= 2 * ranked["gap_se"]].iloc[1:]
        best = f"The best on held-out rows is {names.iloc[0]}"
        if close.empty:
            return f"{best}, and every other is more than two standard errors behind."
        return f"{best}. Within two standard errors of it: {listing(close, 5, '; ')}."

    def __repr__(self) -> str:
        return f"<TreeComparison of {len(self.table)} models on {self.n:,} rows>"

    def to_dict(self) -> Document:
        trees = {name: str(tree) for name, tree in self.trees.items()}
        return self._members("finding n folds seed notes table zeros") | {"trees": trees}

    def blocks(self) -> Iterator[Block]:
        yield Heading("Comparison of trees")
        yield self.finding
        table = self.table.drop(columns="family").dropna(axis=1, how="all")
        for column in {"tree", "versus"} & set(table):
            table[column] = table[column].map(lambda name: shortened(name, _WIDTH), "ignore")
        yield table
        yield (
            f"held_out is the log-likelihood of all {self.n:,} rows, each under a fit without its "
            f"fold; higher is better. Any search is repeated in each of the {self.folds} folds. "
            f"Models are compared on the same rows, so judge a gap by gap_se. Seed {self.seed}."
        )
        if "pvalue" in table:
            yield (
                "A p-value is of the likelihood ratio test against the tree in versus. It assumes "
                "the model, and that neither tree was chosen on these rows."
            )
        if self.zeros.changed_anything:
            yield str(self.zeros)
        yield from self.notes
