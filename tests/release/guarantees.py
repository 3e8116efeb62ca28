"""A public API as a set of guarantees, their text form, and the comparison of two such sets.

A guarantee is something that a program can rely on, and the conditions that it has to meet for that:

    fn shop::find<T0>(T0) -> u32  ⇐  T0: std::marker::Send  ∧  feature tls
    match shop::Colour  ⇐  Green  ∧  Red
    implement shop::Store  ⇐  get

A later version keeps it if it makes the same claim with no further condition. So one rule catches a
removed item, a changed type, a tighter bound, a new variant and a new required method.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

IF = "  ⇐  "
AND = "  ∧  "


class Guarantee(NamedTuple):
    claim: str
    conditions: frozenset[str] = frozenset()

    def __str__(self) -> str:
        return self.claim + (IF + AND.join(sorted(self.conditions)) if self.conditions else "")


def to_text(guarantees: Iterable[Guarantee]) -> str:
    return "".join(f"{line}\n" for line in sorted(set(map(str, guarantees))))


def from_text(text: str) -> list[Guarantee]:
    lines = (line.partition(IF) for line in text.splitlines())
    return [Guarantee(claim, frozenset(conditions.split(AND)) - {""}) for claim, _, conditions in lines]


def breaks(released: list[Guarantee], current: list[Guarantee]) -> list[str]:
    """Describes each released guarantee that no longer holds."""
    offers = defaultdict(list)
    for claim, conditions in current:
        offers[claim].append(conditions)
    new_claims = set(offers) - {claim for claim, _ in released}
    messages = []
    for claim, conditions in released:
        if claim not in offers:
            successors = sorted(other for other in new_claims if subject(other) == subject(claim))
            messages.append(f"gone: {claim}" + "".join(f"\n  now: {other}" for other in successors))
        elif further := min((offer - conditions for offer in offers[claim]), key=len):
            messages.append(f"narrowed: {claim}\n  now also needs: {', '.join(sorted(further))}")
    return messages


def subject(claim: str) -> str:
    """A claim up to its signature or its type."""
    return re.split(r"\(|: | = ", claim, maxsplit=1)[0]
