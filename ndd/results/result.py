"""What results share: their words, their JSON, and their scores."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from ndd.errors import counted
from ndd.plumbing.display import Block, as_html, as_text
from ndd.samples.zeros import ZeroTreatment

Document = dict[str, Any]

COMPLETED = (
    "The log-likelihood is that of the completed rows, averaged over draws of the cells under the "
    "limit. It compares trees for these data, but not zero policies."
)
REPLACED = (
    "A node with a replaced zero has no confidence intervals, since its estimates depend on the "
    "replacement. For zeros under a limit of detection, zeros='censored' gives them."
)


class Result:
    """Each result says what it holds in `blocks`, for people, and in `to_dict`, for programs."""

    __slots__ = ()

    def blocks(self) -> Iterator[Block]:
        """The paragraphs, headings and tables of `summary`."""
        raise NotImplementedError

    def to_dict(self) -> Document:
        """What `--json` prints."""
        raise NotImplementedError

    def summary(self) -> str:
        """The result in plain words and tables."""
        return as_text(self.blocks())

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return as_html(self.blocks())

    def _members(self, names: str) -> Document:
        return {name: plain(getattr(self, name)) for name in names.split()}


class Scored(Result):
    """A result with a likelihood, and so with information criteria."""

    __slots__ = ()

    if TYPE_CHECKING:

        @property
        def n(self) -> float: ...
        @property
        def n_params(self) -> int: ...
        @property
        def loglik(self) -> float: ...

    @property
    def aic(self) -> float:
        """Akaike's information criterion. Lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion. Lower is better."""
        return self.n_params * math.log(self.n) - 2 * self.loglik


def scores_in_words(result: Scored, precise: bool) -> str:
    """`precise` is for holding a result against other software."""
    long, short = (".6f", ".3f") if precise else (".1f", ".1f")
    return (
        f"{counted(result.n, 'row')}, {result.n_params:,} parameters. Log-likelihood "
        f"{result.loglik:{long}}, AIC {result.aic:{short}}, BIC {result.bic:{short}}."
    )


def plain(value: Any) -> Any:
    """A value that JSON can hold, with null for what is missing or infinite."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | int | None):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, Result):
        return value.to_dict()
    if isinstance(value, pd.DataFrame):
        return records(value.reset_index() if value.index.name else value)
    if isinstance(value, ZeroTreatment):
        replaced = [dict(zip(("row", "part", "share"), c, strict=True)) for c in value.replaced]
        counts = {"rescaled": value.rescaled, "dropped": list(value.dropped)}
        return {"policy": value.policy, "replaced": replaced, **counts}
    return None if value is pd.NA else str(value)


def records(table: pd.DataFrame) -> list[Document]:
    """A table's rows, without its index."""
    names = [str(name) for name in table.columns]
    rows = table.astype(object).to_numpy().tolist()
    return [dict(zip(names, map(plain, row), strict=True)) for row in rows]
