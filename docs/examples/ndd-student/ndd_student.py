"""Student's t on a node's log ratios: a family for rows with outliers."""

import numpy as np
from scipy import special

from ndd.plugin import Family, hookimpl


class StudentT(Family):
    """Student's t on the centred log ratios, with one scale and its own degrees of freedom."""

    name = "student-t"

    def n_params(self, k):
        return k + 1  # k − 1 locations, a log precision, and one of its own

    def names(self, k):
        return ["tail"]

    def df(self, theta):
        return 1 + 99 * special.expit(theta.own[..., 0] - 3)

    def logpdf(self, branches, theta):
        k, df = branches.shape[-1], self.df(theta)
        d, logs = k - 1, np.log(branches)
        squares = k * (logs - theta.logits).var(axis=-1) * np.exp(theta.log_precision)
        constant = special.gammaln((df + d) / 2) - special.gammaln(df / 2)
        scale = d / 2 * (theta.log_precision - np.log(df * np.pi))
        jacobian = -logs.sum(axis=-1) - np.log(k) / 2
        return constant + scale - (df + d) / 2 * np.log1p(squares / df) + jacobian

    def rvs(self, theta, rng):
        df, shape = self.df(theta), theta.logits.shape
        precision = np.exp(theta.log_precision) * rng.chisquare(df, shape[:-1]) / df
        noise = rng.standard_normal(shape) / np.sqrt(precision)[..., None]
        return special.softmax(theta.logits + noise, axis=-1)


@hookimpl
def ndd_families():
    return [StudentT]
