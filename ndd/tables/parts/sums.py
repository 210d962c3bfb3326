"""Finding the sets of columns whose sum is a constant, or equals another column.

A set passes if its sum is right, within rounding, in three rows of four, and no set could well
have come so near by chance. Measured totals pass within 2% of 100 or of 1.

A sum says little of a column that is as small as its error. So each column is judged by the
likelihood of the sums with it and without it, and one that this leaves open is reported.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from ndd.numerics.arrays import Flags, Floats
from ndd.tables.amounts import rounding_unit
from ndd.tables.names import names_a_total

_ROWS, _SCREENED_ROWS = 200, 12
_ALL_SUBSETS = 14
"""Up to this many columns, every subset is tried."""
_MOST_TOTALS, _MOST_SETS = 20, 6
_MEASURING = 0.02
_CHANCE = 1e-3
"""The most sets that may be expected to pass by chance; ten times more for 100, or a Total."""
_DECISIVE = 7.0
"""The log likelihood ratio that settles a column: about 1,000 to 1."""


class Sum(NamedTuple):
    parts: list[str]
    total: str | float
    """The column that they add up to, or the constant."""
    is_measured: bool
    """Whether the sums are further from the total than rounding would take them."""
    open: list[str]
    """The columns, among the parts or not, that the sums are too rough to judge."""
    is_slight: bool = False
    """Whether there are so few rows, or the sums so coarse, that another set might do as well."""


def some_rows(columns: Mapping[str, Floats]) -> Floats:
    """Evenly spaced rows, and one for each rare column, as an array with a row for each column."""
    n = len(next(iter(columns.values())))
    rows = np.linspace(0, n - 1, min(n, _ROWS)).astype(int)
    if n > _ROWS:
        rare = [(c > 0).argmax() for c in columns.values() if not (c[rows] > 0).any()]
        rows = np.union1d(rows, np.array(rare[: 5 * _ROWS], dtype=int))
    x = np.array([column[rows] for column in columns.values()])
    return np.where(np.abs(x) < 1e100, x, np.nan)


def find_sums(columns: Mapping[str, Floats]) -> list[Sum]:
    """Those with a constant first, and then those that equal a column, from the largest."""
    search = _Search(some_rows(columns), list(columns))
    largest = np.argsort(-search.medians, kind="stable")[:_MOST_TOTALS].tolist()
    totals = [None, *(j for j in largest if search.varies[j] and search.medians[j] > 0)]
    return [found for total in totals for found in search.sums(total)] if len(search.pool) else []


class _Search:
    """`x` has a row for each column, and a set is a mask over those. `total` may name one."""

    def __init__(self, x: Floats, names: list[str]) -> None:
        self.names, self.gaps, self.x = names, np.isnan(x), np.nan_to_num(x)
        self.medians = np.median(self.x, axis=1)
        self.squares = (self.x - self.medians[:, None]) ** 2
        self.units = np.array([rounding_unit(values) for values in self.x])
        self.varies = np.ptp(self.x, axis=1) > 0
        # The codes of a factor's levels add up to 1, so they make no set by themselves.
        graded = self.varies & ~np.isin(self.x, (0, 1)).all(axis=1)
        self.units[~graded] = self.units[graded].min(initial=1)  # 0 and 1 show no rounding
        usable = [graded] if (graded == self.varies).all() else [graded, self.varies]
        pool = np.vstack([*(_candidates(self.x, u, names) for u in usable), self.x.any(axis=1)])
        self.pool = pool[(pool & graded).sum(axis=1) > 1]
        self.screened = self.x[:, :: max(1, x.shape[1] // _SCREENED_ROWS)]
        self.screened_sums = self.pool @ self.screened
        self.roundings = np.sqrt(self.pool @ self.units**2)

    def sums(self, total: int | None) -> list[Sum]:
        """The sets that pass, less those that are another with a small column more or less."""
        sums = self.screened_sums
        target = np.median(sums, axis=1, keepdims=True) if total is None else self.screened[total]
        slack = self.roundings[:, None] + (0.001 if total is not None else _MEASURING) * abs(target)
        near = (np.abs(sums - target) <= slack + self.units[total or 0]).mean(axis=1) > 0.3
        pool = self.pool[near if total is None else near & ~self.pool[:, total]]
        if not len(pool):
            return []
        is_rounded, is_measured, ranks = self._judged(pool, total)
        order = np.lexsort((ranks, ~is_rounded))
        pool, found = pool[order[(is_rounded | is_measured)[order]]], list[Sum]()
        for _ in range(_MOST_SETS):
            if not len(pool):
                break
            if (refined := self._refined(pool[0], total)) and all(
                refined.parts != other.parts for other in found
            ):
                found.append(refined)
            # Two sets differ in earnest if what is in just one of them cancels out, too.
            signs = pool.astype(float) - pool[0]
            cancels = _typical(_centred(signs @ self.x)) < 0.2 * self._spread(signs != 0)
            pool = pool[cancels | ~(pool & pool[0]).any(axis=1)]
        exact = {name for one in found if not one.is_measured for name in one.parts}
        found = [one for one in found if not one.is_measured or exact.isdisjoint(one.parts)]
        return [one for one in found if not any({*other.parts} < {*one.parts} for other in found)]

    def _judged(self, sets: Flags, total: int | None) -> tuple[Flags, Flags, Floats]:
        """Whether each set passes as rounded, or as measured; and its rank, the lowest first."""
        sums, n = sets @ self.x, self.x.shape[1]
        usual = np.quantile(sums, 0.5, axis=1, method="higher")
        whole = np.where(usual > 10, 100.0, 1.0)
        errors = sums - (usual[:, None] if total is None else self.x[total])
        rounding = self._rounding(sets, total, usual)
        is_whole = (np.abs(usual - whole) <= rounding) & (total is None)
        is_expected = is_whole | (total is not None and names_a_total(self.names[total]))
        # A row with a missing cell may fall short.
        is_excused = (sets @ self.gaps.astype(float) > 0) & (errors < -rounding[:, None])
        n_rows, sizes = n - is_excused.sum(axis=1), np.abs(errors) * ~is_excused
        ratios = np.maximum(_typical(sizes), rounding / 4) / (self._spread(sets) + 1e-300)

        def passes(fits: Flags, is_foretold: Flags | bool, is_vouched: Flags | bool) -> Flags:
            k, free = (fits & ~is_excused).sum(axis=1), 1 - np.asarray(is_foretold, dtype=int)
            chance = bdtrc(k - free - 1, n_rows - free, np.minimum(ratios, 1)) * len(self.pool)
            is_sure = (ratios < 0.5) & (
                chance < np.where(is_expected, 10 * _CHANCE, _CHANCE)
            ) | is_vouched
            return np.asarray((k >= 0.75 * n_rows) & (2 * k >= n) & (usual > 0) & is_sure)

        fits, is_foretold = sizes <= rounding[:, None], is_whole | (total is not None)
        is_rounded = passes(fits, is_foretold, False)
        # A total of 100 needs no more proof if it takes every column, or completes a steady sum.
        core = sets[is_rounded][ratios[is_rounded].argmin()] if is_rounded.any() else self.x.any(1)
        is_rounded |= passes(fits, is_foretold, is_whole & (sets >= core).all(axis=1))
        is_near = np.abs(sums / whole[:, None] - 1) <= _MEASURING
        return is_rounded, passes(is_near, True, False) & (total is None), ratios - is_whole

    def _rounding(self, sets: Flags, total: int | None, usual: Floats | float) -> Floats:
        """Three standard deviations of a sum of rounding errors, but no more than a tenth of it."""
        variance = (sets @ self.units**2 + (0 if total is None else self.units[total] ** 2)) / 12
        return np.asarray(np.minimum(3 * np.sqrt(variance), 0.1 * usual) + 1e-6 * usual)

    def _spread(self, sets: Flags) -> Floats:
        """How much each set's sum would vary, if its columns were unrelated."""
        return np.sqrt(_typical(sets @ self.squares))

    def _refined(self, start: Flags, total: int | None) -> Sum | None:
        """The likeliest set near this one, with a total of 100 or 1 if it can have that."""
        complete = ~self.gaps[start].any(axis=0)
        x = self.x[:, complete] if complete.mean() >= 0.5 else self.x
        usual = float(np.median(start @ x))
        whole = next((w for w in (100.0, 1.0) if abs(usual / w - 1) <= 0.05), None)
        targets = [x[total]] if total is not None else [whole, None] if whole else [None]
        measured = []
        for target in targets:
            # Only a total that is foretold can judge a column that is the same in every row.
            allowed = x.any(axis=1) & (self.varies | bool(whole and total is None))
            allowed &= np.arange(len(x)) != total
            members, gains = _climbed(x, start, allowed, target)
            sums = members @ x
            errors = _centred(sums) if target is None else np.abs(sums - target)
            if members.sum() < 2:
                continue
            if _typical(errors) <= (
                rounding := self._rounding(members, total, float(np.median(sums)))
            ):
                is_rough = bool(np.mean(errors > 1e-6 * sums) > 0.1)
                # Rounding may err the same way in every row, so more rows need not settle it.
                is_faint = (np.abs(x).mean(axis=1) < rounding / 2) & is_rough
                is_open = allowed & (is_faint | (gains > -_DECISIVE))
                own = float(np.median(sums)) if total is None else self.names[total]
                is_slight = bool(rounding / usual > (0.001 if x.shape[1] < 8 else 0.01))
                is_slight &= is_rough or x.shape[1] < 8
                return Sum(self._named(members), own, False, self._named(is_open), is_slight)
            if whole and total is None and _typical(np.abs(sums - whole)) <= _MEASURING * whole:
                unjudged = self._named(allowed & _too_small(x, members, whole))
                measured.append(Sum(self._named(members), float(np.median(sums)), True, unjudged))
        return min(measured, key=lambda found: len(found.open), default=None)

    def _named(self, members: Flags) -> list[str]:
        return [self.names[j] for j in np.flatnonzero(members)]


def _climbed(
    x: Floats, start: Flags, allowed: Flags, target: Floats | float | None
) -> tuple[Flags, Floats]:
    """Add and remove single columns while that is likelier; and the gain from each further change.

    The errors are Student's t with 4 degrees of freedom, so that a mistyped row cannot decide.
    """
    members = start.copy()
    for _ in range(100):
        sums = members @ x
        changed = np.vstack([sums + np.where(members, -1, 1)[:, None] * x, sums])
        errors = _centred(changed) if target is None else np.abs(changed - target)
        usual = errors[-1][errors[-1] <= 5 * _typical(errors[-1]) + 0.01 * np.median(sums)]
        variance = np.mean(usual**2) + (1e-7 * np.median(sums)) ** 2 + 1e-100
        scores = -2.5 * np.log1p(errors**2 / (4 * variance)).sum(axis=1)
        gains = np.where(allowed, scores[:-1] - scores[-1], -np.inf)
        if gains.max() <= 1e-6:
            break
        members[gains.argmax()] ^= True
    return members, gains


def _too_small(x: Floats, members: Flags, whole: float) -> Flags:
    """The columns that measured totals cannot judge, since an analysis may run high or low.

    One is settled if changing it makes the totals scatter decisively more; or if it is over three
    times their distance from 100, and the scatter does not speak for the change.
    """
    x = x[:, np.abs(members @ x - whole) <= _MEASURING * whole]
    sums = members @ x
    variances = (sums + np.where(members, -1, 1)[:, None] * x).var(axis=1)
    evidence = (len(sums) - 1) / 2 * np.log((variances + 1e-100) / (sums.var() + 1e-100))
    is_large = np.abs(x).mean(axis=1) > 3 * np.sqrt(np.mean((sums - whole) ** 2))
    return np.asarray(evidence < np.where(is_large, -2, _DECISIVE))


def _centred(sums: Floats) -> Floats:
    return np.asarray(np.abs(sums - np.median(sums, axis=-1, keepdims=True)))


def _typical(values: Floats) -> Floats:
    """The upper quartile over the rows."""
    position = (3 * values.shape[-1] - 1) // 4
    return np.asarray(np.partition(values, position, axis=-1)[..., position])


def _candidates(x: Floats, usable: Flags, names: Sequence[str]) -> Flags:
    """Every subset of a few columns; of many, runs of neighbours and families of names."""
    columns = np.flatnonzero(usable)
    position = np.arange(p := len(columns))
    if p <= _ALL_SUBSETS:
        sets = (np.arange(2**p)[:, None] >> position & 1).astype(bool)
    else:
        ends = [i for i in range(p + 1) if p <= 80 or min(i, p - i) <= 12]
        runs = [(a <= position) & (position < b) for a in ends for b in ends if b > a]
        families = name_families([names[j] for j in columns.tolist()])
        sets = np.array([*runs, *(np.isin(position, f) for f in families), *_thinned(x[columns])])
    pool = np.zeros((len(sets), len(usable)), dtype=bool)
    pool[:, columns] = sets
    return pool


def name_families(names: Sequence[str]) -> list[list[int]]:
    """The positions of the names that share their first word, or their last."""
    families = defaultdict(list)
    for j, name in enumerate(names):
        words = re.findall(r"[^\W\d_]+|%", name) or [""]
        families["first", words[0]].append(j)
        families["last", words[-1]].append(j)
    return sorted((some for some in families.values() if len(some) > 1), key=len)[-50:]


def _thinned(x: Floats) -> Iterator[Flags]:
    """All the columns, less the one whose removal steadies the sum the most, again and again."""
    kept, x = np.ones(len(x), dtype=bool), x[:, :: max(1, x.shape[1] // 40)]
    for _ in range(min(len(x) - 2, 20, x.shape[1] // 4)):  # More steps could fit a few rows.
        spread = _typical(_centred(kept @ x - x[kept]))
        kept[np.flatnonzero(kept)[spread.argmin()]] = False
        yield kept.copy()
