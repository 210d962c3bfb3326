"""What a plugin may declare, or do, beyond its one method."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

MODEL_FREE = "misspecification"
"""A group test serves this if its p-value does not assume that the model is true."""
ON_REQUEST = "request"
"""A diagnostic that serves this runs only when it is named."""
STANDARD_ERRORS = "standard errors"
"""An estimation method serves this if the information gives its variance."""


class Extras(NamedTuple):
    """Each optional member, with what a plugin that lacks it is taken to have.

    The table of kinds says which kind may have which, and they were checked against it.
    """

    serves: tuple[str, ...] = ()
    score_node: Callable[..., Any] | None = None
    given: Callable[..., Any] | None = None
    weigh: Callable[..., Any] | None = None
    complete: Callable[..., Any] | None = None
    choose: Callable[..., Any] | None = None
    noise: float | None = None
    max_cells: float = math.inf
    max_marginals: float = math.inf
    against: str = "the other parts"
    measures: str = "abundance"


def extras(plugin: object) -> Extras:
    """A plugin's optional members, with the default of each that it lacks."""
    return Extras._make(getattr(plugin, *member) for member in Extras._field_defaults.items())


def serves(plugin: object, duty: str) -> bool:
    """Whether a plugin declares this duty, such as `subjects`."""
    return duty in extras(plugin).serves


def promises(plugin: object, promise: str) -> bool:
    """Whether its own class makes a promise. A subclass may break it, and so must renew it."""
    return vars(type(plugin)).get(promise) is True
