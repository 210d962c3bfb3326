"""Contract checks for plugins, to call from a test: `ndd.testing.check_criterion(MyCriterion())`.

Each takes an instance or an installed plugin's name, and raises `AssertionError` at the first
broken promise. Each also checks that the plugin can be sent to a worker.
"""

from ndd.testing.approximators import check_approximator
from ndd.testing.diagnostics import check_diagnostic
from ndd.testing.effect_estimators import check_effect_estimator
from ndd.testing.estimation import check_estimation_method, check_optimizer
from ndd.testing.families import check_family
from ndd.testing.group_tests import check_group_test
from ndd.testing.readers import check_reader
from ndd.testing.searches import check_criterion, check_scorer, check_search
from ndd.testing.zero_policies import check_zero_policy

__all__ = [
    "check_approximator",
    "check_criterion",
    "check_diagnostic",
    "check_effect_estimator",
    "check_estimation_method",
    "check_family",
    "check_group_test",
    "check_optimizer",
    "check_reader",
    "check_scorer",
    "check_search",
    "check_zero_policy",
]
