"""A zero is a share somewhere under its limit of detection, and is drawn from the model.

This is the EM algorithm with a Monte Carlo E step. Several completed tables are fitted at once, and
then each cell is redrawn, given the rest of its row and its limit, by a Metropolis step from
limit × U^(1/a). Near 0 a share's CDF goes as the power a, so most steps are taken.
"""

import attrs
import numpy as np

import ndd
from ndd.plugin import Floats, Ints, RawAmounts, RowModel, chunks, listing, warn

from ..options import positive, whole
from .detection import filled, share_limits

_ROWS = 16_000
"""The tables hold about so many rows in all, which makes the seed matter little."""
_FEWEST_TABLES, _MOST_TABLES = 6, 200
_SEARCH_EVERY = 3
_MANY, _TOO_MANY = 0.5, 0.85
"""The share of a part's rows that are zero, from which it is warned of, and refused."""


@attrs.frozen
class Censored:
    """Draws each zero from the fitted model, under its detection limit; for measurements."""

    name = "censored"
    in_words = "imputation under the limit of detection, with Monte Carlo EM"
    citation = (
        "Wei, G. C. G. and Tanner, M. A. (1990). A Monte Carlo implementation of the EM algorithm "
        "and the poor man's data augmentation algorithms. Journal of the American Statistical "
        "Association 85, 699–704."
    )
    serves = ("noise",)
    limit: float | None = positive(None)
    """A limit in the data's units, for cells that state none."""
    noise: float | None = positive(None)
    """Negative amounts down to minus this count as under the limit."""
    rounds: int = whole(12, least=2, most=1000)
    """For parts that are a quarter zeros. More zeros get more rounds."""

    def treat(self, amounts: RawAmounts) -> Floats:
        seen, n = (amounts.values > 0).sum(axis=0), len(amounts.values)
        if (rare := seen < max(min(3, n / 2), (1 - _TOO_MANY) * n)).any():
            names = np.array(amounts.parts)[rare]
            raise ndd.DataError(
                f"Too few rows are above zero in {listing(names)} to model the others. Add such a "
                f"part to another, as in merge='rest={names[0]}+PART', or leave it out."
            )
        return filled(amounts, self._limits(amounts) / 2, self.name)

    def complete(self, amounts: RawAmounts, model: RowModel) -> Floats:
        limits, rng = self._limits(amounts, model.limits), np.random.default_rng(model.seed)
        zeros = (limits > 0).mean(axis=0)
        if (often := zeros > _MANY).any():
            warn(
                f"Most rows are zero in {listing(np.array(amounts.parts)[often])}, so the fit "
                "there rests on the model's tail more than on the data. Consider merge=."
            )
        count = int(np.clip(_ROWS // len(limits), _FEWEST_TABLES, _MOST_TABLES))
        # EM gains about 1 − z of the distance that is left in a round, for a share z of zeros.
        rounds = round(self.rounds * max(1, (0.7 / (1 - zeros.max())) ** 1.5))
        tables = np.tile(model.shares, (max(2, count // 4), 1, 1))
        for done in range(1, rounds + 1):
            if done == rounds - 3:  # few tables are enough to get near
                tables = tables[np.arange(count) % len(tables)]
            for flatter in (False, True):
                for part in np.flatnonzero(zeros).tolist():
                    rows = np.flatnonzero(limits[:, part])
                    for some in chunks(len(rows), tables[:, 0].size, 200_000):
                        _redraw(tables, rows[some], part, limits, model, flatter, rng)
            if done < rounds:
                model = model.refit(tables, search=done % _SEARCH_EVERY == 2)
        return tables

    def _limits(self, amounts: RawAmounts, of_group: Floats | float = 0) -> Floats:
        """Where rows have one total, a row with zeros is short of it by what was not measured."""
        totals = amounts.values.sum(axis=1, keepdims=True)
        whole_rows = totals[amounts.values.all(axis=1)]
        if len(whole_rows) > 1 and np.ptp(whole_rows) < 0.02 * (usual := np.median(whole_rows)):
            shares = share_limits(amounts, self.limit, totals, of_group)
            missing = totals * shares.sum(axis=1, keepdims=True)
            totals = np.where((totals < usual) & (totals + missing > 0.98 * usual), usual, totals)
        return share_limits(amounts, self.limit, totals, of_group).clip(None, 1)


def _redraw(
    tables: Floats,
    rows: Ints,
    part: int,
    limits: Floats,
    model: RowModel,
    flatter: bool,
    rng: np.random.Generator,
) -> None:
    """One step for one part, in place. The observed parts keep their ratios.

    Every other sweep is `flatter`, for a limit that lies above the bulk of the distribution.
    """
    old, observed = tables[:, rows], limits[rows] == 0
    power = model.exponents(rows)[:, part]
    power = np.where(flatter, np.minimum(power, np.sqrt(power)), power)
    share = (limits[rows, part] * rng.random(old.shape[:2]) ** (1 / power)).clip(1e-200)
    rest = (old * observed).sum(axis=-1)
    scale = (rest + old[..., part] - share) / rest
    possible = scale > 0
    new = np.where(observed, old * np.where(possible, scale, 1)[..., None], old)
    new[..., part] = share
    odds = model.logpdf(rows, new) - model.logpdf(rows, old)
    odds += (observed.sum(axis=1) - 1) * np.log(np.where(possible, scale, 1))
    odds -= (power - 1) * np.log(share / old[..., part])
    taken = possible & (-rng.standard_exponential(odds.shape) < odds)
    tables[:, rows] = np.where(taken[..., None], new, old)
