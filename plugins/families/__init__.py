"""The distributions that a tree's nodes can have."""

from ndd.plugin import Counts, Family, Shares, hookimpl

from .logistic_normal import LogisticNormal


@hookimpl
def ndd_families() -> list[type[Family]]:
    return [Shares, Counts, LogisticNormal]
