"""The errors of approximators against a reference."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import pandas as pd

from ndd.errors import listing
from ndd.plumbing.display import Block, Heading
from ndd.results.result import Document, Result

FAILED = "It failed with"
ERRORS = {
    "cdf_error": "CDF",
    "lower_tail_error": "lower tail",
    "upper_tail_error": "upper tail",
    "density_error": "density",
    "residual_error": "residual",
}
REACHES = {"lower_reach": "lower", "upper_reach": "upper"}
_SHORT = 10
"""Points are placed by an approximation, so a tail within this factor counts as reached."""


@attrs.frozen(eq=False, repr=False)
class Validation(Result):
    """The result of `ndd.validate`: the errors of approximations to the marginals.

    Attributes
    ----------
    table : DataFrame
        A row for each part and approximator: the largest errors, the time, any `note`, and the
        least tail probabilities that the points reached. With many models, `model` comes first.
    points : DataFrame
        The errors at each point. `score` is the point's pseudo-residual by the reference. Each
        error is also given with its sign, which is positive where the approximation is too large.
    reference : str
        The approximator that was taken as the truth.
    tail : float
        The tail probability that was asked for.
    """

    table: pd.DataFrame
    points: pd.DataFrame
    reference: str
    tail: float

    def __repr__(self) -> str:
        return f"<Validation of {listing(self.table['approximator'].unique())} by {self.reference}>"

    def to_dict(self) -> Document:
        return self._members("reference tail table points")

    def blocks(self) -> Iterator[Block]:
        rows = self.table.to_dict("records")
        shortfalls = dict.fromkeys(
            f"- On {place(row)}, the {side} tail was reached only to {row[name]:.2g}, since shares "
            f"further out round to {int(side == 'upper')}."
            for row in rows
            for name, side in REACHES.items()
            if row[name] > min(_SHORT * self.tail, 0.6)
        )
        yield Heading(f"Largest errors against {self.reference}")
        yield (
            f"At the mean of the log share, and at points out to a probability of {self.tail:g} in "
            f"each tail{', except as noted below' * bool(shortfalls)}. Errors in the CDF and the "
            "pseudo-residual are absolute; those in the tails and the density are relative."
        )
        table = self.table.dropna(subset="seconds").drop(columns=["note", *REACHES])
        for column in ERRORS:
            table[column] = table[column].map("{:.1e}".format, na_action="ignore")
        table["seconds"] = table["seconds"].map("{:.3f}".format)
        if not table.empty:
            yield table.rename(columns=ERRORS)
        yield from shortfalls
        for row in (row for row in rows if row["note"]):
            refused = pd.isna(row["seconds"]) and not row["note"].startswith(FAILED)
            verb = "does not apply to" if refused else "on"
            yield f"- {row['approximator']} {verb} {place(row)}: {row['note']}"


def place(row: Mapping[Any, Any]) -> str:
    """The part that a row is about, with its model if there are several."""
    return str(row["part"]) + (f" of {row['model']}" if "model" in row else "")
