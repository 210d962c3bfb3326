"""The first step of every job: from the user's data to a sample and its design."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import attrs

from ndd.errors import LOG, OptionError, warn
from ndd.hooks.extras import extras, serves
from ndd.inference.design.unnamed_clusters import require_independence
from ndd.model.design import Design, cells_of
from ndd.model.formula import Formula
from ndd.model.terms import Terms, linear_design, name_only_groups
from ndd.plumbing.options import DEFAULT
from ndd.plumbing.settings import describe
from ndd.samples.composing import Rules, compose
from ndd.samples.given_tree import given_tree
from ndd.samples.sample import Sample
from ndd.samples.weights import Weights, split_off, weighted
from ndd.tables.names import find_column
from ndd.tables.reading import Data, as_table
from ndd.tables.table import Table
from ndd.tree.editing import opened
from ndd.tree.nodes import Tree
from ndd.tree.parser import as_tree
from ndd.workflow.methods import Methods

Parts = str | Sequence[str] | None

_IGNORED_ALPHAS = (
    "The alphas in the given tree are ignored. Only its shape is used, and the nodes are fitted."
)


class Problem(NamedTuple):
    """All that a model needs, but for a tree that is still to be searched for."""

    sample: Sample
    design: Design
    tree: Tree | None
    terms: tuple[Terms, Terms] | None = None


def prepare(
    methods: Methods,
    data: Data,
    tree: Tree | str | None,
    parts: Parts,
    *,
    group: str | None = None,
    formulas: tuple[str, str] | None = None,
    subject: str | None = None,
    weights: Weights = None,
) -> Problem:
    """One sample, groups, or formulas for the mean and the precision."""
    table, frequencies = as_table(data, methods.registry.readers()), None
    all_rows = table.frame
    if weights is not None:
        if group is not None or subject is not None:
            raise OptionError("weights= serves one sample, and not group= or subject=.")
        table, frequencies = split_off(table, weights)
    parsed = [Formula.parse(text, table.frame.columns) for text in formulas or ()]
    names = list(dict.fromkeys(name for formula in parsed for name in formula.columns))
    names += [] if group is None else [_column(table, group, "group")]
    sample, given = sample_of(methods, table, tree, parts, names, subject)
    if frequencies is not None:
        if sample.raw is not None and extras(methods.zeros).complete:
            raise OptionError(f"weights= cannot go with zeros='{describe(methods.zeros)}'.")
        sample = weighted(sample, frequencies)
    terms = None
    if group is not None:
        design = Design.of_groups(sample.covariates[names[0]])
    else:
        sample.require_variation()
        design = Design.single(sample.n)
    if parsed:
        coded = partial(Terms.of, covariates=sample.covariates, places=sample.places)
        mean = coded(parsed[0])
        terms = mean, mean if parsed[0].text == parsed[1].text else coded(parsed[1])
        design = linear_design(terms, cells_of(sample.covariates))
        if name_only_groups(terms, design.cell):
            design = Design.of_groups(sample.covariates[names[0]])
    if not methods.settings.independent:
        require_independence(all_rows[table.frame.columns], sample, design)
    return Problem(sample, design, given, terms)


def formulas_of(group: str | None, mean: str, precision: str) -> tuple[str, str] | None:
    """For a job that takes either groups or formulas."""
    if (mean, precision) == (DEFAULT["mean"], DEFAULT["precision"]):
        return None
    if group is not None:
        raise OptionError(f"Give group= or formulas, not both: mean= can hold {group} itself.")
    return mean, precision


def sample_of(
    methods: Methods,
    table: Table,
    tree: Tree | str | None,
    parts: Parts,
    covariates: Sequence[str] = (),
    subject: str | None = None,
    keeps_zeros: bool = False,
) -> tuple[Sample, Tree | None]:
    """The sample, and any given tree with the data's spelling of the parts."""
    policy = describe(methods.zeros)
    counted = methods.named_family.counted if methods.named_family else None
    if counted is None and policy != DEFAULT["zeros"]:
        counted = False
    noise = extras(methods.zeros).noise if serves(methods.zeros, "noise") else 0
    rules = Rules(
        counted,
        methods.settings.drop_incomplete,
        methods.settings.rescale,
        methods.settings.case,
        policy,
        methods.zeros.treat,
        noise=float(noise or 0),
        keeps_zeros=keeps_zeros,
    )
    given = None if tree is None else given_tree(tree, table)
    given = opened(given) if given and methods.settings.refine else given
    whose = None if subject is None else _column(table, subject, "subject")
    if whose is not None and whose not in table.frame:
        table = attrs.evolve(table, frame=table.frame.assign(**{whose: table.frame.index}))
    sample = compose(table, parts, given, covariates, whose, rules)
    for kind in ("zeros", "optimizer") if sample.counted else ():
        if (chosen := describe(getattr(methods, kind))) != DEFAULT[kind]:
            warn(f"{kind}={chosen!r} is for shares, and plays no part with counts.")
    if _has_alphas(tree):
        LOG.info(_IGNORED_ALPHAS)
        sample = attrs.evolve(sample, notes=(*sample.notes, _IGNORED_ALPHAS))
    return sample, given


def _has_alphas(tree: Tree | str | None) -> bool:
    if tree is None or (isinstance(tree, str) and ":" not in tree):
        return False
    return any(node.alpha is not None for node in as_tree(tree).walk())


def _column(table: Table, name: object, role: str) -> str:
    """A subject may also be named by the rows' index."""
    if not isinstance(name, str | int):
        raise OptionError(
            f"{role} is the name of a column, not a {type(name).__name__}. Put the labels in one "
            "table with the parts, and name their column."
        )
    if role == "subject" and name == table.frame.index.name:
        return str(name)
    return find_column(str(name), table.frame.columns, f"{role}= names")
