from .changed_parts.coding import Factor
from .changed_parts.result import discoveries
from .changed_parts.wording import contrast_title, move_in_words
from .errors import (
    LOG,
    counted,
    held_warnings,
    in_prose,
    listing,
    number_between,
    printable,
    reason_for,
    suggestion,
    warn,
    whole_number,
)
from .families.counts.kernel import kernel_name
from .families.family import Approximate
from .families.shares.rosenblatt import shares_from_scores
from .hooks.context import Context
from .hooks.extras import extras, serves
from .hooks.protocols import Approximator
from .hooks.registry import describe
from .hooks.settings import options_of, settings_of
from .inference.confidence import Confidence, rejects
from .inference.design.account import Account, design_in_words
from .inference.design.clusters import BlockFactor, varies_within
from .inference.design.intraclass_correlation import overall_correlation
from .inference.design.question import Question, level_pairs, term_questions
from .inference.design.unnamed_clusters import require_independence
from .inference.intervals.alphas import fitted_alpha_bounds
from .inference.multiplicity import benjamini_hochberg, simes
from .inference.resampling import unit_values
from .model.design import Design, as_labels, cells_of, whitening
from .model.distribution import distribution_of, parameters
from .model.estimating_equations import flat_layout
from .model.expression import ORDERED_CODINGS, has_order
from .model.formula import Formula
from .model.terms import Terms
from .numerics.arrays import SMALLEST, Flags, Floats, Ints, Numbers, sums_by
from .numerics.marginal import BetaMarginal
from .plumbing.display import TEXT_ROWS, Block, Heading, Verbatim, as_html, as_text, shortened
from .plumbing.docstrings import documented
from .plumbing.files import (
    PathLike,
    as_path,
    check_writable,
    content_at_stake,
    is_file,
    is_standard_output,
    read_bytes,
    write_atomically,
)
from .plumbing.options import DEFAULT, OPTIONS, Option
from .plumbing.parallel import Runner, seed_from
from .plumbing.portable import packed
from .report.page import render_effects
from .report.style import blank_figure, render
from .results.analysis import CHANGED_PARTS
from .results.anova import anova_blocks, anova_in_words
from .results.findings import Finding, data_in_words, typical_deltas
from .results.result import Document, Result, records
from .results.search import GIVEN_TREE, Certainty, probability_in_words
from .samples.given_tree import LINEAGE, PHYLOGENY
from .samples.sample import Sample, as_repeated, closed, numbered
from .studies.design import tables_named_in
from .studies.result import grid_columns
from .tables.amounts import finite_numbers
from .tables.files.archives import unpacked
from .tables.names import find_column, split_names
from .tables.options import READING
from .tables.reading import Data, as_table
from .tables.table import Places, Table, from_memory, has_row_names
from .tables.writing import to_csv
from .tree.drawing import deltas
from .tree.layout import Layout
from .tree.nodes import clade_name, flat_tree, fold, is_partial, require_complete
from .tree.parser import as_tree, looks_like_newick
from .workflow.examples import find_example
from .workflow.keywords import job
from .workflow.loading import fit_in
from .workflow.methods import Choices, Methods, Settings
from .workflow.preparing import Parts, formulas_of, sample_of

__all__ = [
    "CHANGED_PARTS",
    "DEFAULT",
    "GIVEN_TREE",
    "LINEAGE",
    "LOG",
    "OPTIONS",
    "ORDERED_CODINGS",
    "PHYLOGENY",
    "READING",
    "SMALLEST",
    "TEXT_ROWS",
    "Account",
    "Approximate",
    "Approximator",
    "BetaMarginal",
    "Block",
    "BlockFactor",
    "Certainty",
    "Choices",
    "Confidence",
    "Context",
    "Data",
    "Design",
    "Document",
    "Factor",
    "Finding",
    "Flags",
    "Floats",
    "Formula",
    "Heading",
    "Ints",
    "Layout",
    "Methods",
    "Numbers",
    "Option",
    "Parts",
    "PathLike",
    "Places",
    "Question",
    "Result",
    "Runner",
    "Sample",
    "Settings",
    "Table",
    "Terms",
    "Verbatim",
    "anova_blocks",
    "anova_in_words",
    "as_html",
    "as_labels",
    "as_path",
    "as_repeated",
    "as_table",
    "as_text",
    "as_tree",
    "benjamini_hochberg",
    "blank_figure",
    "cells_of",
    "check_writable",
    "clade_name",
    "closed",
    "content_at_stake",
    "contrast_title",
    "counted",
    "data_in_words",
    "deltas",
    "describe",
    "design_in_words",
    "discoveries",
    "distribution_of",
    "documented",
    "extras",
    "find_column",
    "find_example",
    "finite_numbers",
    "fit_in",
    "fitted_alpha_bounds",
    "flat_layout",
    "flat_tree",
    "fold",
    "formulas_of",
    "from_memory",
    "grid_columns",
    "has_order",
    "has_row_names",
    "held_warnings",
    "in_prose",
    "is_file",
    "is_partial",
    "is_standard_output",
    "job",
    "kernel_name",
    "level_pairs",
    "listing",
    "looks_like_newick",
    "move_in_words",
    "number_between",
    "numbered",
    "options_of",
    "overall_correlation",
    "packed",
    "parameters",
    "printable",
    "probability_in_words",
    "read_bytes",
    "reason_for",
    "records",
    "rejects",
    "render",
    "render_effects",
    "require_complete",
    "require_independence",
    "sample_of",
    "seed_from",
    "serves",
    "settings_of",
    "shares_from_scores",
    "shortened",
    "simes",
    "split_names",
    "suggestion",
    "sums_by",
    "tables_named_in",
    "term_questions",
    "to_csv",
    "typical_deltas",
    "unit_values",
    "unpacked",
    "varies_within",
    "warn",
    "whitening",
    "whole_number",
    "write_atomically",
]
