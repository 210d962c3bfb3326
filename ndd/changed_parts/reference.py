"""What makes fold changes absolute: a part that is known not to change, or a measured load."""

from collections.abc import Sequence

import attrs
import numpy as np
import pandas as pd

from ndd import DataError, OptionError
from ndd.toolkit import Flags, Floats, Sample, find_column, finite_numbers, listing, split_names


@attrs.frozen(eq=False)
class Reference:
    sizes: Floats
    """By row, in the data's own unit. A part's amount over this is its absolute amount."""
    parts: Flags
    """The parts that make up the reference, which are not tested."""
    scope: str
    """What the changes then are, in words that can follow `Changes are`."""

    @classmethod
    def of_parts(
        cls, names: str | Sequence[str], sample: Sample, frame: pd.DataFrame
    ) -> "Reference":
        """The sum of some parts, or of other columns of `frame` in the same unit."""
        known = list(dict.fromkeys([*sample.parts, *frame.columns]))
        texts = [names] if isinstance(names, str) else split_names(names)
        listed = (name for text in texts for name in split_names(text, known))
        chosen = list(dict.fromkeys(find_column(n, known, "reference= names") for n in listed))
        parts = np.isin(sample.parts, chosen)
        if not chosen or parts.all():
            raise OptionError("reference= takes some of the parts, and leaves others to test.")
        sizes = sample.values[:, parts].sum(axis=1)
        for name in (name for name in chosen if name not in sample.parts):
            column = frame[name] if sample.positions is None else frame[name].iloc[sample.positions]
            amounts = finite_numbers(column)
            _require(sample, amounts >= 0, f"The reference {name} is missing or is no amount")
            sizes = sizes + amounts
        against = "the sum of " * (len(chosen) > 1) + listing(chosen)
        _require(sample, sizes > 0, f"The reference, {against}, is absent")
        return cls(sizes, parts, f"in geometric mean, against {against}")

    @classmethod
    def of_load(cls, name: str, sample: Sample) -> "Reference":
        """A column of measured totals. A part's amount is its share times its row's total."""
        load = finite_numbers(sample.covariates[name])
        _require(sample, load > 0, f"The load, {name}, is not a positive number")
        parts = np.zeros(len(sample.parts), dtype=bool)
        return cls(
            sample.values.sum(axis=1) / load, parts, f"in geometric mean absolute amount, by {name}"
        )

    def times(self, factors: Floats) -> "Reference":
        return attrs.evolve(self, sizes=self.sizes * factors)


def _require(sample: Sample, sound: Flags, problem: str) -> None:
    if not sound.all():
        raise DataError(
            f"{problem} in {sample.places.names(np.flatnonzero(~sound).tolist())}. Every row is "
            "measured against it, so correct those rows or leave them out."
        )
