"""Each part's control: the best linear unbiased predictor of its noise, from the other parts.

In units of their standard errors, the coefficients are taken to be normal, with the covariance

    Σ = R + diag(τ) + v u uᵀ.

R is the correlation of the residuals, drawn towards that of a tree of the parts. τ_j is large as
far as part j seems to have changed, which makes it a poor control. The last term is the unknown
change in the total, with a vague variance v. Column j of Σ⁻¹, scaled to 1 at j, then takes from
part j what the others predict for it, as in kriging.

Weights that were fitted to the residuals would flatter the residual variance. So they are
cross-fitted: each unit's residual is taken with weights that were learnt from other units. The same
held-out residuals choose how much of R to trust, and that may be none.
"""

import attrs
import numpy as np
from scipy import special

from ndd.plugin import Contrast, Estimates, Floats, Ints

_LEAST_DF = 10
"""With fewer residual degrees of freedom, correlations cannot be learnt, and none are used."""
_FOLDS = 5
_TRUST = (0.0, 0.5, 0.75, 0.9)
_TREE_WEIGHT = 0.6
_VAGUE = 100.0
_PRIOR_CHANGED, _PRIOR_PARTS = 0.1, 80
"""Before the data, a tenth of the parts changed, half up and half down, as if seen in 80 parts."""
_SLAB = 10.0
"""A changed part's t statistic has this many times the variance of an unchanged one's."""
_CAUTION, _LEAK, _HEAD_START = 2.0, 1.5, 0.1
"""Set by simulation: the weight of the odds in τ, of a doubtful control in the variance, and of a
part's evidence on its own at the start. The last lets a whole clade be seen to change."""


def against_controls(contrast: Contrast, logs: Floats, trend: Floats) -> Estimates:
    """Test each part's coefficient less its control's."""
    regression, independent = contrast.regression, np.eye(len(trend))
    residuals = regression.residuals(logs)
    own, variances, df = _without_row_effects(contrast, residuals, trend)
    errors = np.sqrt(variances)
    residuals = residuals / errors
    model = _Model(regression.weights @ logs / errors, np.median(errors) / errors, df)

    def tested(fold: Ints, by_fold: list[Floats], start: Floats) -> tuple[Estimates, Floats]:
        correlation = np.mean(by_fold, axis=0)
        doubts = model.doubts(correlation, start)
        left, weights = model.cross_fitted(residuals, fold, by_fold, doubts)
        expected = (weights * (correlation @ weights)).sum(axis=0)
        variances, df = contrast.variances(left * errors, trend * expected)
        # A control may have changed after all, and that adds to the error.
        variances += _LEAK * errors**2 * (doubts / (1 + doubts) @ (weights - independent) ** 2)
        return contrast.t_test(errors * (model.scores @ weights), variances, df), doubts

    no_doubts = np.zeros(len(trend))
    plain, doubts = tested(np.zeros(len(logs), np.int64), [independent], no_doubts)
    if regression.df < _LEAST_DF or regression.n_units < _FOLDS or len(trend) < 3:
        return plain
    fold = _folds(contrast)
    learnt = [_tree_correlation(regression.errors(own, fold != k)) for k in range(_FOLDS)]

    def trusted(trust: float) -> list[Floats]:
        return [trust * each + (1 - trust) * independent for each in learnt]

    def loss(trust: float) -> float:
        left, _ = model.cross_fitted(residuals, fold, trusted(trust), no_doubts)
        return float(np.log(regression.pooled_variance(left).values + 1e-12).sum())

    if not (trust := min(_TRUST, key=loss)):
        return plain
    return _widened(tested(fold, trusted(trust), _HEAD_START * doubts)[0], plain)


def _widened(controlled: Estimates, plain: Estimates) -> Estimates:
    """If a whole clade changed, its parts hide one another's change, and seem surely unchanged.

    So an interval takes in the one without correlations too, but for an end that excludes 0.
    """
    estimate, lower, upper, pvalue = controlled
    lower = np.where(lower > 0, lower, np.minimum(lower, plain.lower))
    upper = np.where(upper < 0, upper, np.maximum(upper, plain.upper))
    return Estimates(estimate, lower, upper, pvalue, controlled.se)


@attrs.frozen
class _Model:
    scores: Floats
    """The coefficients over their standard errors."""
    loadings: Floats
    """u: how far a change in the total moves each score."""
    df: Floats

    def weights(self, correlation: Floats, doubts: Floats) -> tuple[Floats, Floats]:
        """Each part less its control, as a column of weights; and the variance of that."""
        if np.count_nonzero(correlation) > len(doubts):
            precision = np.linalg.inv(correlation + np.diag(doubts))
        else:
            precision = np.diag(1 / (1 + doubts))
        shared = precision @ self.loadings  # Sherman and Morrison's formula adds the last term
        precision -= np.outer(shared, shared) / (1 / _VAGUE + self.loadings @ shared)
        return precision / precision.diagonal(), 1 / precision.diagonal() - doubts

    def cross_fitted(
        self, residuals: Floats, fold: Ints, correlations: list[Floats], doubts: Floats
    ) -> tuple[Floats, Floats]:
        """What each fold's own weights leave of its residuals, and the mean of those weights."""
        left, total = np.empty_like(residuals), np.zeros_like(correlations[0])
        for k, correlation in enumerate(correlations):
            weights, _ = self.weights(correlation, doubts)
            left[fold == k] = residuals[fold == k] @ weights
            total += weights
        return left, total / len(correlations)

    def doubts(self, correlation: Floats, start: Floats) -> Floats:
        """τ, from each part's posterior odds of a change under a spike-and-slab prior.

        The fractions of parts that rose and that fell are learnt apart, so that many small changes
        in one direction do not drag the typical part with them.
        """
        doubts, fractions = start, np.full((2, 1), _PRIOR_CHANGED / 2)
        for _ in range(8):
            weights, variances = self.weights(correlation, doubts)
            t = self.scores @ weights / np.sqrt(variances)
            spike, slab = np.log1p(t**2 / self.df), np.log1p(t**2 / self.df / _SLAB)
            bayes_factor = np.exp(np.minimum((self.df + 1) / 2 * (spike - slab), 12)) / _SLAB**0.5
            by_sign = 2 * special.ndtr([t, -t]) * bayes_factor * fractions / (1 - fractions.sum())
            odds = by_sign.sum(axis=0)
            changed = (by_sign / (1 + odds)).sum(axis=1, keepdims=True)
            fractions = (changed + _PRIOR_PARTS * _PRIOR_CHANGED / 2) / (len(t) + _PRIOR_PARTS)
            fractions = np.minimum(fractions, 0.3)
            # Half a step, or a changed part and its neighbours would take turns to be blamed.
            target = variances * (1 + _CAUTION * odds)
            doubts = np.sqrt((variances + doubts) * target) - variances
        return doubts


def _without_row_effects(
    contrast: Contrast, residuals: Floats, trend: Floats
) -> tuple[Floats, Floats, Floats]:
    """The residuals less the noise that all parts of a row share, with `contrast.variances`."""
    variances, df = contrast.variances(residuals, trend)
    for _ in range(2):
        precisions = 1 / variances
        shares = precisions / precisions.sum()
        own = residuals - (residuals @ shares)[:, None]
        variances, df = contrast.variances(own / np.sqrt(1 - np.minimum(shares, 0.5)), trend)
    return own, variances, df


def _folds(contrast: Contrast) -> Ints:
    """Each row's fold. Units are sorted by their content, so the order of rows does not matter."""
    units = contrast.regression.units
    content = np.bincount(units, np.sqrt(contrast.counts).sum(axis=1))
    return np.asarray(content.argsort().argsort()[units] % _FOLDS)


def _tree_correlation(errors: Floats) -> Floats:
    """The sample correlation, drawn towards one value for each node of its average-linkage tree."""
    scaled = errors / np.sqrt((errors**2).sum(axis=0) + 1e-300)
    sample = scaled.T @ scaled
    from scipy.cluster import hierarchy  # which is slow to load
    from scipy.spatial.distance import squareform

    tree = hierarchy.linkage(squareform(np.maximum(1 - sample, 0), checks=False), "average")
    on_tree = np.maximum(1 - squareform(hierarchy.cophenet(tree)), 0)
    return np.asarray(_TREE_WEIGHT * on_tree + (1 - _TREE_WEIGHT) * sample)
