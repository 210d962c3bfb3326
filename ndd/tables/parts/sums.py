"""Finding the columns that add up to a constant.

A set of columns passes if, in three rows of four, its sum differs from its median by under 2%, and
by far less than the columns themselves vary; or if its totals are within 1% of 100 or 1, as those
of measured percentages are. Two different sets that both pass leave the choice to the user.

The sum cannot show whether a minor part belongs to it, if the part varies less than the total does.
So each column is then judged by a log odds with three terms: what it does to the scatter of the
totals; what it does to their mean, if that is near 100 or 1; and, for a minor column, a prior from
its place in the table and its decimals. If that leaves a column in doubt, both sets are returned.
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ndd.numerics.arrays import Flags, Floats, Ints, chunks
from ndd.tables.amounts import rounding_unit
from ndd.tables.parts.non_parts import describes_a_sample

_SAMPLE_ROWS = 300
_MAX_DEVIATION = 0.02
_TOLERANCE = 0.01
"""Three rows of four must total within this share of 100."""
_MINOR = 0.02
"""A column is minor if its median is under this share of the total."""
_MAX_EFFECTIVE_ROWS = 40
"""The error model is rough, so more rows than this add no certainty."""
_DECISIVE = 4.0
"""The log odds against a column from which it is left out without asking."""


def constant_sums(columns: Mapping[str, Floats], order: Sequence[str]) -> list[list[str]]:
    """Every plausible set of parts. Exactly one means that the choice is clear.

    `order` lists all the columns of the table, which shows which of these stand together.
    """
    names, n = list(columns), len(next(iter(columns.values())))
    rows = np.linspace(0, n - 1, min(n, _SAMPLE_ROWS)).astype(int)
    if n > _SAMPLE_ROWS:  # A rare part must show in the sample.
        rare = [np.nan_to_num(c).argmax() for c in columns.values() if not (c[rows] > 0).any()]
        rows = np.union1d(rows, np.array(rare, dtype=int))
    x = np.array([column[rows] for column in columns.values()])
    position = {name: j for j, name in enumerate(order)}
    sums = _RowSums(x, names, np.array([position[name] for name in names]))

    def search(allowed: Flags) -> list[Flags]:
        if (allowed & ~sums.is_binary).sum() < 2:
            return []
        pool = _candidates(allowed & ~sums.is_binary, names)
        pool = np.vstack([pool, sums.pruned(allowed & ~sums.is_binary)])
        found = sums.steadiest(pool)
        found = sums.nearest_to_a_whole(pool, found) or found
        return sums.refined(found[0], allowed) if len(found) == 1 else found

    found = search(sums.varying)
    if len(found) == 1:
        found += search(sums.varying & ~found[0])
    return [[names[j] for j in np.flatnonzero(members)] for members in found]


def overshooting_parts(parts: Mapping[str, Floats]) -> list[str]:
    """The first and the last part, if it is minor and the totals would be nearer 100 without it.

    The numbers cannot tell such a column from a true part in an analysis that runs a little high.
    """
    x = np.array([values[:300] for values in parts.values()])
    x = x[:, (np.abs(x) < 1e100).all(axis=0)]
    if x.shape[1] < 3:
        return []
    totals = x.sum(axis=0)
    whole = 100 if np.median(totals) > 10 else 1
    excess, error = totals.mean() - whole, totals.std(ddof=1) / np.sqrt(len(totals))
    if not 2 * error < excess < _TOLERANCE * whole:
        return []
    names = list(parts)
    return [
        names[j]
        for j in (0, -1)
        if 0 < x[j].mean() < 2 * excess and (totals - x[j]).std() < 2 * totals.std()
    ]


class _RowSums:
    """Some rows of the numeric columns. `x` has a row per column, and a set is a mask over them."""

    def __init__(self, x: Floats, names: Sequence[str], positions: Ints) -> None:
        self.names, self.positions = names, positions
        self.gaps = ~(np.abs(x) < 1e100)
        self.x = np.where(self.gaps, 0, x)
        self.medians = np.median(self.x, axis=1)
        self.squares = (self.x - self.medians[:, None]) ** 2
        self.units = np.array([rounding_unit(values) for values in self.x])
        self.varying = np.ptp(self.x, axis=1) > 0
        self.is_binary = np.isin(self.x, (0, 1)).all(axis=1)

    def deviations(self, sets: Flags, whole: int | None = None) -> tuple[Floats, Floats]:
        """Each set's median sum, or `whole`; and each row's distance. A gap excuses a short row."""
        sums = sets @ self.x
        totals = np.quantile(sums, 0.5, axis=1, method="higher")
        deviations = sums - (whole or totals[:, None])
        if self.gaps.any():
            excused = (sets @ self.gaps.astype(float) > 0) & (deviations < 0)
            deviations[excused & (excused.mean(axis=1, keepdims=True) <= 0.35)] = 0
        return totals, np.abs(deviations)

    def variability(self, sets: Flags) -> tuple[Floats, Floats, Floats]:
        """Each set's total, its typical deviation, and that as a share of how its columns vary."""
        results = []
        for some in chunks(len(sets), sum(self.x.shape), 2_000_000):
            totals, deviations = self.deviations(sets[some])
            deviation = np.maximum(_typical(deviations), 1e-9 * np.abs(totals))
            scale = np.sqrt(_typical(sets[some] @ self.squares))
            results.append(
                (totals, deviation, deviation / (scale + 1e-9 * np.abs(totals) + 1e-300))
            )
        totals, deviation, ratio = map(np.concatenate, zip(*results, strict=True))
        return totals, deviation, ratio

    def steadiest(self, pool: Flags) -> list[Flags]:
        """The sets in the pool whose sums are constant: the best, or several that differ."""
        totals, deviation, ratio = self.variability(pool)
        # With few rows and many sets, a loose sum could be chance.
        chance = (1e-3 / len(pool)) ** (1 / max(1, 0.75 * self.x.shape[1] - 1))
        passes = (ratio <= min(0.2, chance)) & (deviation <= _MAX_DEVIATION * totals) & (totals > 0)
        rounding = pool @ self.units / 2 + 1e-6 * totals
        whole = np.isclose(totals[:, None], [1, 100], rtol=0.005, atol=0).any(axis=1)
        passes |= whole & (deviation <= np.minimum(rounding, 0.01 * totals)) & (ratio < 0.5)
        if not passes.any():
            return []
        best = int(np.where(passes, ratio, np.inf).argmin())
        tight = passes & (
            deviation <= np.maximum(rounding, 3 * totals * deviation[best] / totals[best])
        )
        substantial = np.sqrt(_typical(self.squares)) > 5 * (deviation[best] + rounding[best])
        distinct: list[int] = []
        for i in sorted(
            np.flatnonzero(tight), key=lambda i: ((pool[i] & substantial).sum(), ratio[i])
        ):
            if all((pool[j] & substantial & ~pool[i]).any() for j in distinct):
                distinct.append(int(i))
        return [pool[i] for i in (distinct[:4] if len(distinct) > 1 else [best])]

    def nearest_to_a_whole(self, pool: Flags, steady: list[Flags]) -> list[Flags]:
        """The set that totals about 100 or 1, unless that may be chance, or another is steadier."""
        for whole in (100, 1):
            near = pool[np.abs(pool @ self.medians - whole) < 0.25 * whole]
            lots = chunks(len(near), sum(self.x.shape), 2_000_000)
            distances = [
                d for some in lots for d in _typical(self.deviations(near[some], whole)[1])
            ]
            if min(distances, default=np.inf) > _TOLERANCE * whole:
                continue
            chosen, minor = near[np.argmin(distances)], np.abs(self.medians) < _MINOR * whole
            if (major := np.flatnonzero(chosen & ~minor)).size < 2:
                continue
            if steady:
                scatter, rival = self.variability(np.array([chosen, steady[0]]))[1]
                is_exact = (
                    len(steady) == 1
                    and rival <= 0.43 * np.linalg.norm(self.units[steady[0]]) + 1e-6 * whole
                )
                are_within = not any((other & ~chosen & ~minor).any() for other in steady)
                return [chosen] * bool(are_within and scatter <= 4 * rival and not is_exact)
            # Among many columns, some could total 100 by chance, but hardly a whole run of them.
            [off] = self.deviations(chosen[None], whole)[1]
            is_run = (chosen | minor)[major[0] : major[-1]].all()
            are_near = (off <= _TOLERANCE * whole).mean() >= 0.9
            return [chosen] * bool(is_run and are_near and chosen.sum() > 2 and len(off) > 4)
        return []

    def pruned(self, columns: Flags) -> Flags:
        """All the columns, less those whose removal steadies the sum the most, one at a time."""
        columns = columns.copy()
        for _ in range(min(40, int(columns.sum()) - 2)):
            sums = columns @ self.x
            without: Floats = sums - self.x[columns]
            spread = _typical(np.abs(without - np.median(without, axis=1, keepdims=True)))
            if spread.min() >= _typical(np.abs(sums - np.median(sums))):
                break
            columns[np.flatnonzero(columns)[spread.argmin()]] = False
        return columns

    def refined(self, chosen: Flags, allowed: Flags) -> list[Flags]:
        """Add and remove single columns while the odds favour it. Two sets if one is in doubt."""
        complete = ~self.gaps[chosen].any(axis=0)
        x = self.x[:, complete] if complete.mean() >= 0.65 else self.x
        total = float(np.median(chosen @ x))
        whole = next((w for w in (100, 1) if abs(total - w) < _MINOR * w), None)
        minor = allowed & ~self.is_binary & (np.abs(self.medians) < _MINOR * total)
        # Without major columns on either side, a column's place in the table says nothing.
        minor &= (chosen & ~minor).sum() > 1
        prior = np.where(minor, self._prior(chosen & ~minor, minor), np.where(chosen, 3.0, -3.0))
        members = allowed & (prior > 0)
        # Mistyped rows, which are far from the usual total, must not decide.
        off = np.abs(chosen @ x - total), np.abs((sums := members @ x) - np.median(sums))
        usual = off[0] <= 5 * _typical(off[0]) + chosen @ self.units + 1e-9
        x = x[:, usual | (off[1] <= 5 * _typical(off[1]) + 1e-9)]
        for _ in range(2 * len(members)):
            sums, signs = members @ x, np.where(members, -1, 1)
            scores = _log_likelihood(np.vstack([sums + signs[:, None] * x, sums]), total, whole)
            gain = np.where(allowed, scores[:-1] - scores[-1] + signs * prior, -np.inf)
            if gain.max() <= 0:
                break
            members[gain.argmax()] ^= True
        doubtful = minor & ~members & (gain > -_DECISIVE)
        return [members, members | doubtful][: 1 + int(doubtful.any())] if members.sum() > 1 else []

    def _prior(self, major: Flags, minor: Flags) -> Floats:
        """The parts of a table tend to stand together, and to be written to the same decimals."""
        index = np.arange(len(major))
        is_between = (index[major].min(initial=len(major)) < index) & (
            index < index[major].max(initial=0)
        )
        breaks = np.cumsum(~(major | minor) | (np.diff(self.positions, prepend=-1) > 1))
        prior = np.select([is_between, np.isin(breaks, breaks[major])], [4.0, 2.0], -2.0)
        prior -= 2.5 * ~np.isin(self.units, self.units[major])
        return np.asarray(prior - 4.0 * np.array(list(map(describes_a_sample, self.names))))


def _log_likelihood(totals: Floats, total: float, whole: int | None) -> Floats:
    """Of each row of totals, if they are normal, and about a mean that is near any `whole`.

    An analysis may be biased, so the mean may miss by about half the scatter of the totals.
    """
    n = min(totals.shape[1], _MAX_EFFECTIVE_ROWS)
    variance = totals.var(axis=1) + (1e-7 * total) ** 2
    bias = (totals.mean(axis=1) - whole) ** 2 / (variance * (1 / 4 + 1 / n)) if whole else 0
    return np.asarray(-n / 2 * np.log(variance) - bias / 2)


def _typical(values: Floats) -> Floats:
    """The upper quartile over the rows."""
    return np.asarray(np.quantile(values, 0.75, axis=-1, method="inverted_cdf"))


def _candidates(allowed: Flags, names: Sequence[str]) -> Flags:
    """Every subset of a few columns; of many, runs of neighbours and families of names."""
    columns = np.flatnonzero(allowed)
    p = len(columns)
    position = np.arange(p)
    if p <= 12:
        sets = (np.arange(2**p)[:, None] >> position & 1).astype(bool)
    else:
        ends = [i for i in range(p + 1) if p <= 80 or min(i, p - i) <= 12]
        runs = [(a <= position) & (position < b) for a in ends for b in ends if b > a]
        families = defaultdict(list)
        for i, column in enumerate(columns.tolist()):
            words = re.findall(r"[^\W\d_]+|%", names[column]) or [""]
            families["first", words[0]].append(i)
            families["last", words[-1]].append(i)
        sets = np.array(runs + [np.isin(position, f) for f in families.values() if len(f) > 1])
    sets = sets[sets.sum(axis=1) > 1]
    pool = np.zeros((len(sets), len(allowed)), dtype=bool)
    pool[:, columns] = sets
    return pool
