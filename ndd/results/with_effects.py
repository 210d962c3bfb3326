"""The changed parts that go with a comparison of groups or with a regression."""

from collections.abc import Callable
from functools import cached_property

from ndd.changed_parts.result import Effects
from ndd.errors import DataError, OptionError

FindEffects = Callable[[], Effects]


class WithEffects:
    """They are worked out when first asked for, since a study wants only the p-value."""

    _find_effects: FindEffects | None

    @property
    def effects(self) -> Effects | None:
        """Which parts changed, if there are groups or terms and any part can be tested."""
        return self._effects if isinstance(self._effects, Effects) else None

    @property
    def changed_parts(self) -> str:
        """The finding of `effects`, or why there is none."""
        return self._effects.finding if isinstance(self._effects, Effects) else self._effects

    @cached_property
    def _effects(self) -> Effects | str:
        try:
            return self._find_effects() if self._find_effects else ""
        except (DataError, OptionError) as reason:  # the overall test stands without them
            return f"The changed parts cannot be named. {reason}"

    def changed_first(self, others: list[str]) -> list[str]:
        """The parts that changed, the clearest first, and then `others`."""
        found = list(self.effects.changed["part"]) if self.effects else []
        return list(dict.fromkeys([*found, *others]))
