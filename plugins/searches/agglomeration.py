"""A binary tree to start from, built by merging the parts that behave most like siblings.

For true siblings i and j, log(x_i / x_j) is independent of log((x_i + x_j) / x_k) for every other
k. So the pair whose largest squared correlation of that kind is smallest is merged, again and
again. A pair's figure is worked out once: later merges elsewhere do not make it wrong.
"""

import numpy as np

from ndd.plugin import Floats, Ints, chunks


def agglomerate(groups: list[Floats]) -> dict[int, tuple[int, ...]]:
    """Each clade's two children."""
    p = groups[0].shape[1]
    cuts = np.cumsum([0] + [len(group) for group in groups])
    masses = np.ascontiguousarray(np.vstack(groups).T)
    logs = _centred_logs(masses.copy(), cuts)
    gram = logs @ logs.T
    clades = [1 << j for j in range(p)]
    alive = np.ones(p, dtype=bool)
    dependence = np.full((p, p), np.inf)

    def measure(i: int, others: Ints) -> None:
        present = np.flatnonzero(alive)
        against, cross = logs[present].T, gram[i, present]
        for some in chunks(len(others), masses.shape[1], 250_000):
            j = others[some]
            merged = _centred_logs(masses[j] + masses[i], cuts)
            products = merged @ against
            own = np.searchsorted(present, [np.full(len(j), i), j])
            pairs = np.arange(len(j))
            with_merged = products[pairs, own[0]] - products[pairs, own[1]]
            covariance = with_merged[:, None] - cross + gram[np.ix_(j, present)]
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
            dependence[i, j] = dependence[j, i] = np.where(
                varies, ratio.max(axis=1) / np.where(varies, variance, 1), 2
            )

    for i in range(p - 1):
        measure(i, np.arange(i + 1, p))
    children: dict[int, tuple[int, ...]] = {}
    for _ in range(p - 1):
        i, j = divmod(int(dependence.argmin()), p)
        children[clades[i] | clades[j]] = (clades[i], clades[j])
        clades[i] |= clades[j]
        masses[i] += masses[j]
        logs[i] = _centred_logs(masses[i : i + 1].copy(), cuts)[0]
        gram[i] = gram[:, i] = logs @ logs[i]
        alive[j] = False
        dependence[j] = dependence[:, j] = np.inf
        measure(i, np.flatnonzero(alive & (np.arange(p) != i)))
    return children


def _centred_logs(masses: Floats, cuts: Ints) -> Floats:
    """In place, less each group's mean, so that a shift in means is not taken for correlation."""
    np.log(masses, out=masses)
    for block in np.split(masses, cuts[1:-1], axis=1):
        block -= block.mean(axis=1, keepdims=True)
    return masses
