from . import plot, plugin, testing
from .data.reading import read_table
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
from .model.comparison import Comparison
from .model.diagnosis import Diagnosis
from .model.distribution import NestedDirichlet
from .model.fit import Fit, load
from .model.marginal import Marginal
from .model.ranking import SearchResult
from .model.validation import Validation
from .report.analysis import Analysis
from .tree.edges import from_edges, to_edges
from .tree.nodes import Tree
from .tree.parser import from_newick, parse_tree, to_newick
from .workflow.examples import example
from .workflow.orchestrator import Workflow
from .workflow.regression import Regression
from .workflow.shorthand import (
    analyze,
    compare_groups,
    compare_mean,
    diagnose,
    fit,
    marginal,
    regress,
    search,
    study,
    validate,
)
from .workflow.studying import Study

__all__ = [
    "Analysis",
    "Comparison",
    "DataError",
    "Diagnosis",
    "FileError",
    "Fit",
    "FitError",
    "Marginal",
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
    "TreeError",
    "Validation",
    "Workflow",
    "analyze",
    "compare_groups",
    "compare_mean",
    "diagnose",
    "example",
    "fit",
    "from_edges",
    "from_newick",
    "load",
    "marginal",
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
