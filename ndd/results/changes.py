"""The changed parts that go with a comparison of groups or with a regression."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import attrs

from ndd.errors import DataError, OptionError, listing
from ndd.results.effects import Effects, discoveries


@attrs.frozen(eq=False, slots=False)
class Changes:
    """Effects that are worked out when first asked for, since a study wants only the p-value."""

    _find: Callable[[], Effects]

    @property
    def effects(self) -> Effects | None:
        return self._outcome if isinstance(self._outcome, Effects) else None

    @property
    def levels(self) -> tuple[str, str] | None:
        """The level and the reference of the first contrast, if it compares two groups."""
        return self.effects._tests.reported[0].levels if self.effects else None

    def finding(self, overall: Mapping[str, bool]) -> str:
        """`overall` says, by term, whether the test of the whole composition found a difference."""
        if isinstance(self._outcome, str):
            return f"The changed parts cannot be named. {self._outcome}"
        return " ".join([self._outcome.finding, *self.disagreements(overall)])

    def disagreements(self, overall: Mapping[str, bool]) -> Iterator[str]:
        """A sentence for the terms on which the overall test and the parts' own tests differ."""
        if (effects := self.effects) is None:
            return
        tables = (discoveries(table, effects.fdr) for table in (effects.table, effects.terms))
        changed = {term for table in tables for term in table["term"]}
        overall = {
            term: overall[term] for term in effects.terms["term"].unique() if term in overall
        }
        if terms := [term for term, clear in overall.items() if not clear and term in changed]:
            yield (
                f"The overall test of {listing(terms)} finds no clear difference, though single "
                "parts do. It spreads its power over all the parts, and so can miss a few."
            )
        if terms := [term for term, clear in overall.items() if clear and term not in changed]:
            yield (
                f"The overall test of {listing(terms)} does find a difference, which may be spread "
                "over several parts."
            )

    @cached_property
    def _outcome(self) -> Effects | str:
        try:
            return self._find()
        except (DataError, OptionError) as reason:  # the overall test stands without them
            return str(reason)


def changes_of(result: object) -> Changes | None:
    """Those of a comparison of groups, or of a regression with terms."""
    changes: Changes | None = getattr(result, "_changes", None)
    return changes


def effects_of(result: object) -> Effects | None:
    return changes.effects if (changes := changes_of(result)) else None


def changed_first(result: object, others: list[str]) -> list[str]:
    """The parts that changed in a comparison or a regression, clearest first, and then `others`."""
    effects = effects_of(result)
    found = list(discoveries(effects.table, effects.fdr)["part"]) if effects else []
    return list(dict.fromkeys([*found, *others]))
