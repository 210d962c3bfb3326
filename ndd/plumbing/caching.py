"""Values that are known before they are asked for."""

from typing import TypeVar

_Owner = TypeVar("_Owner")


def knowing(owner: _Owner, **values: object) -> _Owner:
    """The owner, with these cached properties filled in, so that they are never worked out."""
    vars(owner).update(values)
    return owner
