"""The distributions that a tree's nodes can have."""

from ndd.plugin import DIRICHLET_FAMILIES, Family, hookimpl

from .logistic_normal import LogisticNormal


@hookimpl
def ndd_families() -> list[type[Family]]:
    return [*DIRICHLET_FAMILIES, LogisticNormal]
