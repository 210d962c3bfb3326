"""The result of a search, and what the user is shown of it."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import attrs
import pandas as pd

from ndd.errors import counted, listing
from ndd.plumbing.display import Block, Heading, Verbatim, shortened
from ndd.results.certainty import Certainty, probability_in_words
from ndd.results.diagnosis import Diagnosis
from ndd.results.result import Document, Result, records
from ndd.samples.zeros import ZeroTreatment
from ndd.searching.clade_probabilities import SURE, CladePosterior
from ndd.tree.nodes import Tree, flat_tree, joined

_CLOSE_GAP = 2.0
"""A difference in criterion below which the data hardly prefer one tree to another."""
_FAILS = "fails its test of fit"


def describe_search(search: str, criterion: str, proven: bool) -> str:
    verdict = "proven to be" if proven else "not proven to be"
    return f"Found by the {search} search with the criterion {criterion}; {verdict} the best tree."


@attrs.frozen(eq=False, repr=False)
class SearchResult(Result):
    """The result of `ndd.search`: the best trees, and how sure each clade is.

    Attributes
    ----------
    trees : tuple of Tree
        The best trees, best first.
    search, criterion : str
        The methods that ran.
    proven : bool
        Whether no other tree can have a better criterion value than the first.
    n : int
        The number of rows.
    n_groups : int
        The number of groups.
    zeros : record
        The `policy` for zeros, the cells that were `replaced` and the rows that were `dropped`.
    support : DataFrame or None
        For each clade, the share of bootstrap resamples whose best tree has it.
    replicates, failed : int
        How many resamples were drawn, and how many of those could not be fitted.
    seed : int or None
        The seed of the resamples.
    """

    trees: tuple[Tree, ...]
    _scores: pd.DataFrame
    _posterior: CladePosterior
    search: str
    criterion: str
    proven: bool
    n: float
    n_groups: int
    zeros: ZeroTreatment
    support: pd.DataFrame | None = None
    replicates: int = 0
    failed: int = 0
    seed: int | None = None
    _plausible: Callable[[], list[Tree]] = list
    _test_of_fit: Callable[[], Diagnosis | None] | None = None
    """Neither can be had of a user's scorer."""

    @property
    def tree(self) -> Tree:
        """The best tree."""
        return self.trees[0]

    @property
    def gaps(self) -> "pd.Series[float]":
        """How much worse each tree is than the best, by the criterion."""
        return self._scores["gap"]

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per tree: its scores, its weight among these, and its probability among all."""
        return self._scores.assign(probability=self._posterior.probabilities.trees)

    @cached_property
    def clades(self) -> pd.DataFrame:
        """The probability of each clade, over all trees. `attrs["exact"]` is False if estimated."""
        found, best = self._posterior.probabilities, self.tree.clades
        rows = [(parts, chance, frozenset(parts) in best) for parts, chance in found.clades.items()]
        rows.sort(key=lambda row: (-row[1], row[0]))
        names = pd.Index(["+".join(row[0]) for row in rows], name="clade")
        table = pd.DataFrame(rows, names, ["parts", "probability", "in_best"])
        table = table.astype({"probability": float, "in_best": bool})
        table.attrs["exact"] = found.exact
        return table

    @property
    def finding(self) -> str:
        """How clearly the data prefer the best tree."""
        gaps = self.gaps.iloc[1:]
        if gaps.empty:
            text = "There is no runner-up to compare with."
        elif close := int((gaps < _CLOSE_GAP).sum()):
            text = (
                f"The data barely prefer this tree: {'at least ' * (close == len(gaps))}"
                f"{counted(close, 'other')} came within {_CLOSE_GAP:g} of it by {self.criterion}."
            )
        else:
            text = f"The next best tree found is {gaps.iloc[0]:.1f} worse by {self.criterion}."
        return text

    @property
    def partial_tree(self) -> Tree | None:
        """The partial tree that the search had to keep, if there was one."""
        return self._posterior.within

    @property
    def origin(self) -> str:
        """How the best tree was found, in words."""
        return describe_search(self.search, self.criterion, self.proven) + _scope(self)

    @cached_property
    def plausible(self) -> list[Tree]:
        """The trees that are at least a twentieth as probable as the best."""
        return self._plausible()

    @cached_property
    def certainty(self) -> Certainty:
        """The probability of each of the best tree's `clades`, and a `finding` on them."""
        chances = {}
        if _searched_clades(self):
            own = _searched(self, self.clades[self.clades["in_best"]])
            chances = dict(zip(map(frozenset, own["parts"]), own["probability"], strict=True))
        test = None
        if self._test_of_fit and max(chances.values(), default=0) >= SURE:
            test = self._test_of_fit()
        words = f"{_scope(self)} {self._certainty_in_words(list(chances.values()), test)}"
        return Certainty(chances, words.strip(), test is not None and not test.concern)

    def __repr__(self) -> str:
        return f"<SearchResult {shortened(self.tree)}, by {self.search} and {self.criterion}>"

    def _certainty_in_words(self, chances: list[float], test: Diagnosis | None) -> str:
        given = bool(self.partial_tree)
        clade = "added clade" if given else "clade"
        no_reason = f"no reason to {'add a clade' if given else 'leave the flat tree'}."
        if not chances:
            return f"The data give {no_reason}"
        sure, estimated = sum(chance >= SURE for chance in chances), not self.clades.attrs["exact"]
        bar = f"{'an estimated' if estimated else 'a'} probability of {SURE:g}"
        if not sure:
            # Rival clades can share the evidence between them, and leave the flat tree none.
            if self._posterior.probabilities.smallest >= 1 - SURE:
                return f"None of its {clade}s reaches {bar}, so the data give {no_reason}"
            return (
                f"None of its {clade}s reaches {bar}, so its shape is uncertain, though some "
                "nesting fits better than none."
            )
        if test is None or test.concern:
            return _unestablished(self, _FAILS if test else "has not been tested")
        if sure == len(chances):
            return f"{f'Its {clade}' if sure == 1 else f'Each of its {clade}s'} has {bar} or more."
        verb = "reaches" if sure == 1 else "reach"
        rest = "other is" if len(chances) - sure == 1 else "others are"
        return f"{sure} of its {len(chances)} {clade}s {verb} {bar}; the {rest} uncertain."

    def to_dict(self) -> Document:
        return {
            **self._members("tree search criterion proven n n_groups replicates failed seed"),
            "trees": records(self.table.reset_index()),
            "clades_exact": self.clades.attrs["exact"],
            **self._members("clades support zeros"),
        }

    def blocks(self, decimals: int = 3, most: int = 12) -> Iterator[Block]:
        yield Heading("Best trees")
        yield f"{self.origin} {self.finding}"
        if self.n_groups > 1:
            yield f"In this table, each of the {self.n_groups} groups has parameters of its own."
        if len(str(self.tree)) > 60:
            yield Verbatim(shortened(self.tree, 280))
        table = self.table.reset_index().assign(tree=_tree_column(self.trees))
        for column in ("loglik", "criterion", "gap", "weight"):
            table[column] = [
                f"{value:.{max(decimals, 2 * (column == 'weight'))}f}" for value in table[column]
            ]
        table["probability"] = table["probability"].map(probability_in_words)
        yield table.rename(columns={"criterion": self.criterion, "n_params": "parameters"})
        basis = "their scores" if self._posterior.penalised else "ebic"
        how = "exact" if self.clades.attrs["exact"] else "estimated"
        yield (
            "A weight is exp(−gap / 2), as a share among the trees listed. Probabilities are among "
            f"all {'such ' * bool(self.partial_tree)}trees, by {basis}, and are {how}."
        )
        clades = self.clades[self.clades["in_best"] | (self.clades["probability"] >= 0.05)]
        clades = _searched(self, clades)
        if len(clades):
            yield Heading("Probability of each clade")
            yield self.certainty.finding
            shown = _with_names(clades).assign(
                probability=[*map(probability_in_words, clades["probability"])]
            )
            yield from _first(shown.rename(columns={"in_best": "in the best tree"}), most)
        if self.support is not None:
            yield Heading("Support for each clade")
            failures = f" ({self.failed} more could not be fitted)" if self.failed else ""
            yield (
                f"The share of {self.replicates - self.failed} resamples{failures} whose best tree "
                f"has the clade. Seed {self.seed}."
            )
            yield from _first(_with_names(_searched(self, self.support)), most)


def after_misfit(found: SearchResult) -> Certainty:
    """Once the model has failed its test, probabilities would establish nothing, and are NaN."""
    if not (clades := _searched_clades(found)):
        return found.certainty
    words = f"{_scope(found)} {_unestablished(found, _FAILS)}"
    return Certainty(dict.fromkeys(clades, math.nan), words.strip(), False)


def _scope(found: SearchResult) -> str:
    return " Only trees that keep the given clades were searched." * bool(found.partial_tree)


def _unestablished(found: SearchResult, reason: str) -> str:
    clade = "added clade" if found.partial_tree else "clade"
    return f"No {clade} is established: the probabilities assume the model, which {reason}."


def _searched_clades(found: SearchResult) -> frozenset[frozenset[str]]:
    return found.tree.clades - (found.partial_tree or flat_tree(found.tree.leaves)).clades


def _searched(found: SearchResult, clades: pd.DataFrame) -> pd.DataFrame:
    """A table of clades, without those that were given."""
    given = found.partial_tree.clades if found.partial_tree else frozenset()
    return clades.loc[[frozenset(parts) not in given for parts in clades["parts"]]]


def _with_names(clades: pd.DataFrame) -> pd.DataFrame:
    return (
        clades.reset_index().assign(clade=clades["parts"].map(joined).array).drop(columns="parts")
    )


def _first(table: pd.DataFrame, most: int) -> Iterator[Block]:
    yield table.head(most)
    if len(table) > most:
        yield f"… and {counted(len(table) - most, 'more clade')}, which to_dict() lists."


def _tree_column(trees: tuple[Tree, ...]) -> list[str]:
    """Long trees look alike when cut short, so each shows how it differs from the best."""
    if all(len(str(tree)) <= 60 for tree in trees):
        return [str(tree) for tree in trees]

    def only_in(tree: Tree, other: Tree) -> str:
        known = other.clades
        own = (n for n in tree.walk() if n.children and frozenset(n.leaves) not in known)
        return listing((joined(node.leaves) for node in own), 1)

    def changes(tree: Tree) -> str:
        sides = {"with": only_in(tree, trees[0]), "without": only_in(trees[0], tree)}
        return ", ".join(f"{word} {clades}" for word, clades in sides.items() if clades)

    return ["the best", *map(changes, trees[1:])]
