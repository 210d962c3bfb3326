"""A binary tree to start from, built by merging the parts that behave most like siblings.

For true siblings i and j, log(x_i / x_j) is independent of log((x_i + x_j) / x_k) for every other
k. So the pair whose largest squared correlation of that kind is smallest is merged, again and
again. A pair's correlation is computed once, since later merges elsewhere leave it valid.

That takes p³ steps for each row. So while many clades are left, each is measured only against a
shortlist, which the covariances of the logs give without going back to the rows.
"""

from collections.abc import Callable

import numpy as np

from ndd.plugin import Floats, Ints, chunks

_ALL_PAIRS = 128
"""With this many clades left, or fewer, every pair is measured."""
_SHORTLIST = 24


def agglomerate(groups: list[Floats], show: Callable[[int], object]) -> dict[int, tuple[int, ...]]:
    """Each clade's two children. During long work, `show(0)` is called now and then."""
    forest = _Forest(groups, show)
    p = len(forest.clades)
    children: dict[int, tuple[int, ...]] = {}
    for left in range(p, 1, -1):
        if left in (p, _ALL_PAIRS):
            forest.measure_all()
        i, j = divmod(int(forest.dependence.argmin()), p)
        pair = forest.clades[i], forest.clades[j]
        children[sum(pair)] = pair
        forest.merge(i, j)
    return children


class _Forest:
    """The clades not yet merged. Each keeps the row of one of its parts."""

    def __init__(self, groups: list[Floats], show: Callable[[int], object]) -> None:
        p = groups[0].shape[1]
        self.show = show
        self.cuts = np.cumsum([0] + [len(group) for group in groups])
        self.masses = np.ascontiguousarray(np.vstack(groups).T)
        self.logs = _centred_logs(self.masses.copy(), self.cuts)
        self.gram = self.logs @ self.logs.T
        self.squares = self.gram**2
        self.clades = [1 << j for j in range(p)]
        self.present = np.arange(p)
        self.dependence = np.full((p, p), np.inf)

    def measure_all(self) -> None:
        against = self.logs[self.present].T
        for i in self.present.tolist():
            others = self._candidates(i)
            self._measure(i, others[self.dependence[i, others] == np.inf], against)

    def merge(self, i: int, j: int) -> None:
        self.clades[i] |= self.clades[j]
        self.masses[i] += self.masses[j]
        self.logs[i] = _centred_logs(self.masses[i : i + 1].copy(), self.cuts)[0]
        self.gram[i] = self.gram[:, i] = self.logs @ self.logs[i]
        self.squares[i] = self.squares[:, i] = self.gram[i] ** 2
        self.present = self.present[self.present != j]
        self.dependence[[i, j]] = self.dependence[:, [i, j]] = np.inf
        self._measure(i, self._candidates(i), self.logs[self.present].T)

    def _candidates(self, i: int) -> Ints:
        """For a sibling j, the covariance of log(x_i / x_j) with log x_k is the same for every k.

        So the shortlist holds those for which it varies least, over the k that follow i closely.
        """
        others: Ints = self.present[self.present != i]
        if len(self.present) <= _ALL_PAIRS:
            return others
        own, variances = self.gram[i], self.gram.diagonal()
        distance = np.maximum(own[i] + variances - 2 * own, 1e-12)
        weights = np.zeros(len(own))
        # The nearest few weigh alike, so that a near twin of i does not drown out the others.
        weights[others] = np.maximum(distance[others], np.partition(distance[others], 2)[2]) ** -2
        # Sums over k of the weights times 1, the covariance and its square, without k = j.
        itself = own - variances
        total = weights.sum() - weights
        first = weights @ own - self.gram @ weights - weights * itself
        second = weights @ own**2 - 2 * self.gram @ (weights * own) + self.squares @ weights
        spread = (second - weights * itself**2) / total - (first / total) ** 2
        return others[np.argpartition((spread / distance)[others], _SHORTLIST)[:_SHORTLIST]]

    def _measure(self, i: int, others: Ints, against: Floats) -> None:
        """`against` has a column of logs for each clade that is present."""
        masses, gram, present = self.masses, self.gram, self.present
        for some in chunks(len(others), masses.shape[1], 250_000):
            j = others[some]
            merged = _centred_logs(masses[j] + masses[i], self.cuts)
            products = merged @ against
            own = np.searchsorted(present, [np.full(len(j), i), j])
            pairs = np.arange(len(j))
            with_merged = products[pairs, own[0]] - products[pairs, own[1]]
            covariance = with_merged[:, None] - gram[i, present] + gram[np.ix_(j, present)]
            spread = (
                np.einsum("jn,jn->j", merged, merged)[:, None]
                - 2 * products
                + gram.diagonal()[present]
            )
            ratio = covariance**2 / np.maximum(spread, 1e-12)
            ratio[pairs, own] = 0
            variance = gram[i, i] + gram[j, j] - 2 * gram[i, j]
            # Parts in a fixed ratio have no node of their own, so they are merged last.
            varies = variance > 1e-11 * masses.shape[1]
            self.dependence[i, j] = self.dependence[j, i] = np.where(
                varies, ratio.max(axis=1) / np.where(varies, variance, 1), 2
            )
        self.show(0)


def _centred_logs(masses: Floats, cuts: Ints) -> Floats:
    """In place, less each group's mean, so that a shift in means is not taken for correlation."""
    np.log(masses, out=masses)
    for block in np.split(masses, cuts[1:-1], axis=1):
        block -= block.mean(axis=1, keepdims=True)
    return masses
