# Jedi, and so many editors, see a name in a stub only if it is imported "as" itself.
from . import plot as plot, plugin as plugin, testing as testing
from .changed_parts.job import effects as effects
from .changed_parts.result import Effects as Effects
from .errors import (
    DataError as DataError,
    FileError as FileError,
    FitError as FitError,
    NddError as NddError,
    NddWarning as NddWarning,
    NotApplicableError as NotApplicableError,
    OptionError as OptionError,
    PluginError as PluginError,
    TreeError as TreeError,
)
from .model.distribution import NestedDirichlet as NestedDirichlet
from .model.fitted import Model as Model
from .model.nested_distribution import NestedDistribution as NestedDistribution
from .numerics.marginal import Marginal as Marginal
from .results.analysis import Analysis as Analysis
from .results.comparison import Comparison as Comparison
from .results.diagnosis import Checks as Checks, Diagnosis as Diagnosis
from .results.fit import Fit as Fit
from .results.regression import Regression as Regression
from .results.search import SearchResult as SearchResult
from .results.tree_comparison import TreeComparison as TreeComparison
from .results.validation import Validation as Validation
from .studies.result import Study as Study
from .studies.running import study as study
from .tree.edges import from_edges as from_edges, to_edges as to_edges
from .tree.nodes import Tree as Tree
from .tree.parser import (
    from_newick as from_newick,
    parse_tree as parse_tree,
    to_newick as to_newick,
)
from .tree.random_trees import random_tree as random_tree
from .version import __version__ as __version__
from .workflow.analyzing import analyze as analyze
from .workflow.checking import check as check, diagnose as diagnose
from .workflow.comparing import compare_groups as compare_groups, compare_mean as compare_mean
from .workflow.comparing_trees import compare_trees as compare_trees
from .workflow.examples import example as example
from .workflow.fitting import fit as fit, search as search
from .workflow.loading import load as load
from .workflow.orchestrator import Workflow as Workflow
from .workflow.reading import (
    find_parts as find_parts,
    open_table as open_table,
    read_table as read_table,
)
from .workflow.regressing import regress as regress
from .workflow.validating import marginal as marginal, validate as validate
