from . import plot, plugin, testing
from .changed_parts.job import effects
from .changed_parts.result import Effects
from .errors import (
    DataError,
    FileError,
    FitError,
    NddError,
    NddWarning,
    NotApplicableError,
    OptionError,
    PluginError,
    TreeError,
)
from .model.distribution import NestedDirichlet
from .model.fitted import Model
from .numerics.marginal import Marginal
from .results.analysis import Analysis
from .results.comparison import Comparison
from .results.diagnosis import Checks, Diagnosis
from .results.fit import Fit
from .results.regression import Regression
from .results.search import SearchResult
from .results.tree_comparison import TreeComparison
from .results.validation import Validation
from .studies.result import Study
from .studies.running import study
from .tree.edges import from_edges, to_edges
from .tree.nodes import Tree
from .tree.parser import from_newick, parse_tree, to_newick
from .version import __version__
from .workflow.analyzing import analyze
from .workflow.checking import check, diagnose
from .workflow.comparing import compare_groups, compare_mean
from .workflow.comparing_trees import compare_trees
from .workflow.examples import example
from .workflow.fitting import fit, search
from .workflow.loading import load
from .workflow.orchestrator import Workflow
from .workflow.reading import find_parts, open_table, read_table
from .workflow.regressing import regress
from .workflow.validating import marginal, validate

__all__ = [
    "Analysis",
    "Checks",
    "Comparison",
    "DataError",
    "Diagnosis",
    "Effects",
    "FileError",
    "Fit",
    "FitError",
    "Marginal",
    "Model",
    "NddError",
    "NddWarning",
    "NestedDirichlet",
    "NotApplicableError",
    "OptionError",
    "PluginError",
    "Regression",
    "SearchResult",
    "Study",
    "Tree",
    "TreeComparison",
    "TreeError",
    "Validation",
    "Workflow",
    "__version__",
    "analyze",
    "check",
    "compare_groups",
    "compare_mean",
    "compare_trees",
    "diagnose",
    "effects",
    "example",
    "find_parts",
    "fit",
    "from_edges",
    "from_newick",
    "load",
    "marginal",
    "open_table",
    "parse_tree",
    "plot",
    "plugin",
    "read_table",
    "regress",
    "search",
    "study",
    "testing",
    "to_edges",
    "to_newick",
    "validate",
]
