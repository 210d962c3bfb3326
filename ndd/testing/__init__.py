"""Contract checks for plugins, to call from a test: `ndd.testing.check_criterion(MyCriterion())`.

Each takes an instance or an installed plugin's name, and raises `AssertionError` at the first
broken promise. Each also checks that the plugin can be sent to a worker.
"""

from ndd.testing.families import check_family
from ndd.testing.methods import (
    check_approximator,
    check_criterion,
    check_diagnostic,
    check_effect_estimator,
    check_estimation_method,
    check_group_test,
    check_optimizer,
    check_reader,
    check_scorer,
    check_search,
    check_zero_policy,
)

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
