# Jedi, and so many editors, see a name in a stub only if it is imported "as" itself.
from .changed_parts.coding import Factor as Factor
from .changed_parts.result import discoveries as discoveries
from .changed_parts.wording import contrast_title as contrast_title, move_in_words as move_in_words
from .errors import (
    LOG as LOG,
    counted as counted,
    held_warnings as held_warnings,
    in_prose as in_prose,
    listing as listing,
    number_between as number_between,
    printable as printable,
    reason_for as reason_for,
    suggestion as suggestion,
    warn as warn,
    whole_number as whole_number,
)
from .families.family import Family as Family
from .families.shares.rosenblatt import shares_from_scores as shares_from_scores
from .hooks.context import Context as Context
from .hooks.extras import extras as extras, serves as serves
from .hooks.protocols import Approximator as Approximator
from .inference.confidence import Confidence as Confidence, rejects as rejects
from .inference.design.account import Account as Account, design_in_words as design_in_words
from .inference.design.clusters import BlockFactor as BlockFactor, varies_within as varies_within
from .inference.design.intraclass_correlation import overall_correlation as overall_correlation
from .inference.design.question import (
    LOG_RATIOS as LOG_RATIOS,
    Question as Question,
    level_pairs as level_pairs,
)
from .inference.design.unnamed_clusters import require_independence as require_independence
from .inference.hypotheses.group_test import PValue as PValue
from .inference.hypotheses.post_hoc import PostHoc as PostHoc
from .inference.intervals.alphas import fitted_alpha_bounds as fitted_alpha_bounds
from .inference.intervals.coefficients import Coefficients as Coefficients
from .inference.multiplicity import benjamini_hochberg as benjamini_hochberg, simes as simes
from .inference.resampling import unit_values as unit_values
from .model.design import (
    Design as Design,
    as_labels as as_labels,
    cells_of as cells_of,
    whitening as whitening,
)
from .model.distribution import parameters as parameters
from .model.estimating_equations import flat_layout as flat_layout
from .model.expression import ORDERED_CODINGS as ORDERED_CODINGS, has_order as has_order
from .model.formula import Formula as Formula
from .model.terms import Terms as Terms
from .numerics.arrays import (
    SMALLEST as SMALLEST,
    Flags as Flags,
    Floats as Floats,
    Ints as Ints,
    Numbers as Numbers,
    sums_by as sums_by,
)
from .numerics.kernel import kernel_name as kernel_name
from .numerics.marginal import Approximate as Approximate, BetaMarginal as BetaMarginal
from .plumbing.display import (
    HTML_ROWS as HTML_ROWS,
    TEXT_ROWS as TEXT_ROWS,
    Block as Block,
    Heading as Heading,
    Verbatim as Verbatim,
    as_html as as_html,
    as_text as as_text,
    cells_as_text as cells_as_text,
    shortened as shortened,
)
from .plumbing.docstrings import documented as documented
from .plumbing.files import (
    PathLike as PathLike,
    as_path as as_path,
    check_writable as check_writable,
    content_at_stake as content_at_stake,
    is_file as is_file,
    is_standard_output as is_standard_output,
    read_bytes as read_bytes,
    write_atomically as write_atomically,
)
from .plumbing.options import DEFAULT as DEFAULT, OPTIONS as OPTIONS, Option as Option
from .plumbing.parallel import Runner as Runner, seed_from as seed_from
from .plumbing.portable import packed as packed
from .plumbing.settings import (
    describe as describe,
    options_of as options_of,
    settings_of as settings_of,
)
from .report.page import render_effects as render_effects
from .report.style import blank_figure as blank_figure, render as render
from .results.analysis import (
    CHANGED_PARTS as CHANGED_PARTS,
    POOR_FIT as POOR_FIT,
    WrittenMethods as WrittenMethods,
)
from .results.anova import anova_blocks as anova_blocks, anova_in_words as anova_in_words
from .results.certainty import (
    GIVEN_TREE as GIVEN_TREE,
    Certainty as Certainty,
    probability_in_words as probability_in_words,
)
from .results.findings import (
    Finding as Finding,
    data_in_words as data_in_words,
    typical_deltas as typical_deltas,
)
from .results.result import Document as Document, Result as Result, records as records
from .samples.given_tree import LINEAGE as LINEAGE, PHYLOGENY as PHYLOGENY
from .samples.sample import (
    Sample as Sample,
    as_repeated as as_repeated,
    closed as closed,
    numbered as numbered,
)
from .studies.columns import method_columns as method_columns
from .studies.design import tables_named_in as tables_named_in
from .studies.latex import LATEX_MARK as LATEX_MARK
from .studies.result import chosen_measures as chosen_measures
from .tables.amounts import finite_numbers as finite_numbers
from .tables.files.archives import unpacked as unpacked
from .tables.names import find_column as find_column, split_names as split_names
from .tables.options import READING as READING
from .tables.reading import Data as Data, as_table as as_table
from .tables.table import (
    Places as Places,
    Table as Table,
    from_memory as from_memory,
    has_row_names as has_row_names,
)
from .tables.writing import to_csv as to_csv
from .tree.drawing import deltas as deltas
from .tree.layout import Layout as Layout
from .tree.nodes import (
    clade_name as clade_name,
    flat_tree as flat_tree,
    fold as fold,
    is_partial as is_partial,
    require_complete as require_complete,
)
from .tree.parser import as_tree as as_tree, looks_like_newick as looks_like_newick
from .workflow.citing import methods_of_effects as methods_of_effects
from .workflow.examples import find_example as find_example
from .workflow.keywords import job as job
from .workflow.loading import fit_in as fit_in
from .workflow.methods import Choices as Choices, Methods as Methods, Settings as Settings
from .workflow.preparing import Parts as Parts, formulas_of as formulas_of, sample_of as sample_of
