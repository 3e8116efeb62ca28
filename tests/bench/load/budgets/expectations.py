"""The right outcome of a request, and the cases that send it over each runtime that can carry it."""

import functools
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import TypeVar

from measure import Server

from budgets.runtimes import LEFT, OK, Client, Outcome
from budgets.trial import IDLE_WITHIN, STOPPED_WITHIN, Trials, Wrong, require

Request = TypeVar("Request")
QUICK = 1.0


@dataclass
class Expected:
    code: str
    # The output, or a part of the error's message.
    value: object = ""
    within: float = 5
    # The request is within the limits but may be slow. Its client then leaves, and the work has to stop.
    may_leave: bool = False

    def check(self, outcome: Outcome) -> str:
        if not (self.may_leave and outcome.code == LEFT):
            if outcome.code != self.code:
                raise Wrong(f"{outcome}, and not {self.code}: {str(outcome.value)[:200]}")
            is_right = outcome.value == self.value if self.code == OK else str(self.value) in str(outcome.value)
            if not is_right:
                raise Wrong(f"{outcome}, but with {str(outcome.value)[:200]}")
            require(self.may_leave or outcome.seconds < self.within, f"{outcome}, which is over {self.within} s")
        return str(outcome)


def over_each(
    trials: Trials,
    runtimes: Mapping[str, Callable[[Client, Request], Outcome]],
    name: str,
    request: Request,
    expected: Expected,
    without: Collection[str] = (),
) -> None:
    def case(runtime: str, blog: Server) -> str:
        # Waiting on shows how late an answer is.
        patience = expected.within if expected.may_leave else expected.within + 2
        return expected.check(runtimes[runtime](Client(blog, patience), request))

    for runtime in runtimes:
        if runtime not in without:
            idle_within = STOPPED_WITHIN if expected.may_leave else IDLE_WITHIN
            trials.run(f"{name}, {runtime}", functools.partial(case, runtime), idle_within)
