"""The result of one check of a fit."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING

import attrs
import pandas as pd

from ndd.plumbing.display import HTML_ROWS, Block, Heading, shortened
from ndd.results.result import Document, Result, records
from ndd.samples.zeros import ZeroTreatment

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _as_tuple(items: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """`tuple` itself would hide the items' type from type checkers."""
    return tuple(items)


@attrs.frozen(eq=False, repr=False)
class Diagnosis(Result):
    """The result of one check of a fit. A diagnostic plugin returns one.

    Attributes
    ----------
    table : DataFrame
        The check's figures.
    finding : str
        What a scientist should take from it, in a sentence or two.
    concern : bool
        Whether the finding speaks against the fit.
    flagged : tuple
        The labels of the rows that stand out, the most extreme first.
    draw : callable or None
        It draws the check's figure on an empty matplotlib figure.
    name : str
        The diagnostic's name. The workflow fills this in, and the next two.
    row_names : callable or None
        If the table has the data's own index, it says where the row at a position is.
    zeros : record or None
        What was done about zeros in the rows that were checked.
    """

    table: pd.DataFrame = attrs.field(validator=attrs.validators.instance_of(pd.DataFrame))
    finding: str = attrs.field(validator=attrs.validators.instance_of(str))
    concern: bool = attrs.field(default=False, converter=bool, kw_only=True)
    flagged: tuple[Hashable, ...] = attrs.field(default=(), converter=_as_tuple, kw_only=True)
    draw: "Callable[[Figure], object] | None" = attrs.field(default=None, kw_only=True)
    name: str = attrs.field(default="", kw_only=True)
    row_names: Callable[[int], str] | None = attrs.field(default=None, kw_only=True)

    zeros: ZeroTreatment | None = attrs.field(default=None, kw_only=True)

    def labelled(self, most: int | None = None) -> pd.DataFrame:
        """The table with its index as columns. Only the first `most` rows get their names."""
        table = self.table
        if self.row_names is None:
            plain = isinstance(table.index, pd.RangeIndex) and table.index.name is None
            names = [name or "" for name in table.index.names]
            return table.rename_axis(names).reset_index(drop=plain, allow_duplicates=True)
        named = [self.row_names(row) for row in range(min(len(table), most or len(table)))]
        table = table.reset_index(drop=True)
        table.insert(0, "row", named + [""] * (len(table) - len(named)), allow_duplicates=True)
        return table

    def details(self, most: int | None = None) -> Iterator[Block]:
        """The table, unless it goes row by row or is too long: the finding names what counts."""
        if self.row_names is None and 0 < len(self.table) <= (most or len(self.table)):
            yield self.labelled()

    def __repr__(self) -> str:
        return f"<Diagnosis {self.name}: {shortened(self.finding)}>"

    def to_dict(self) -> Document:
        table = records(self.labelled())
        return self._members("finding concern flagged zeros") | {"table": table}

    def blocks(self) -> Iterator[Block]:
        yield Heading(self.name or "Diagnosis")
        yield self.finding
        yield self.labelled(HTML_ROWS)


@attrs.frozen(eq=False, repr=False)
class Checks(Result):
    """Several checks of one fit.

    Attributes
    ----------
    diagnoses : mapping of str to Diagnosis
        Each check that ran, by name.
    skipped : mapping of str to str
        Each check that was left out, and why.
    """

    diagnoses: Mapping[str, Diagnosis]
    skipped: Mapping[str, str]

    def __repr__(self) -> str:
        return f"<Checks: {len(self.diagnoses)} ran, {len(self.skipped)} left out>"

    def to_dict(self) -> Document:
        ran = {name: own.to_dict() for name, own in self.diagnoses.items()}
        return {"diagnostics": ran, "skipped": dict(self.skipped)}

    def blocks(self) -> Iterator[Block]:
        for name, own in self.diagnoses.items():
            yield from (Heading(name), own.finding, *own.details(30))
        yield from (f"{name} is left out. {reason}" for name, reason in self.skipped.items())
