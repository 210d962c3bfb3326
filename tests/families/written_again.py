"""The Dirichlet's two families, written with the required methods alone."""

import numpy as np
from scipy.special import gammaln

from ndd.plugin import Family, hookimpl


def alphas(theta):
    return theta.centre * np.exp(theta.log_precision)[..., None]


class Dirichlet(Family):
    """The Dirichlet."""

    name = "dirichlet-again"

    def n_params(self, k):
        return k

    def logpdf(self, branches, theta):
        a = alphas(theta)
        return gammaln(a.sum(-1)) - gammaln(a).sum(-1) + ((a - 1) * np.log(branches)).sum(-1)

    def rvs(self, theta, rng):
        gammas = rng.gamma(alphas(theta))
        return gammas / gammas.sum(-1, keepdims=True)


class DirichletMultinomial(Dirichlet):
    """The Dirichlet-multinomial."""

    name = "counts-again"
    counted = True

    def logpdf(self, branches, theta):
        def term(a, y):
            return gammaln(a + y) - gammaln(a) - gammaln(y + 1)

        a = alphas(theta)
        return term(a, branches).sum(-1) - term(a.sum(-1), theta.total)

    def rvs(self, theta, rng):
        return rng.multinomial(theta.total, super().rvs(theta, rng))


@hookimpl
def ndd_families():
    return [Dirichlet, DirichletMultinomial]
