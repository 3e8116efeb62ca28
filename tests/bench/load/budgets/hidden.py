"""A right and a wrong guess at a private post's text take the same time."""

import functools
import statistics
from collections.abc import Callable

from measure import Server

from budgets import content
from budgets.expectations import Expected
from budgets.filters import posts
from budgets.queries import Json, Query
from budgets.runtimes import OK, SINGLE, Client
from budgets.trial import Trials, require

ROUNDS = 21
SAME_WITHIN = 1.25
GUESSES: dict[str, Callable[[str], Json]] = {
    "`startsWith`": lambda text: {"startsWith": text},
    # Plain comparisons are allowed to run before the rules.
    "a range": lambda text: {"gte": text, "lt": f"{text}~"},
}


def guess(body: Json) -> Query:
    slow = [{"body": {"contains": f"aaaaab{index}"}} for index in range(60)]
    return posts({"AND": [{"id": {"equals": content.SECRET_POST}}, {"body": body}, {"OR": slow}]})


def times(client: Client, runtime: str, form: str, rounds: int) -> tuple[float, float]:
    """Of a right guess and a wrong one. Other work only adds time, so the lower quartile is the steadiest."""
    seconds: dict[str, list[float]] = {content.SECRET: [], "code 5": []}
    for round in range(rounds):
        for text in sorted(seconds, reverse=round % 2 == 0):
            outcome = SINGLE[runtime](client, guess(GUESSES[form](text)))
            Expected(OK, []).check(outcome)
            seconds[text].append(outcome.seconds)
    right, wrong = (statistics.quantiles(samples, method="inclusive")[0] for samples in seconds.values())
    return right, wrong


def describe(right: float, wrong: float) -> str:
    return f"right {right * 1e3:.1f} ms, wrong {wrong * 1e3:.1f} ms"


def as_a_guest(runtime: str, form: str, blog: Server) -> str:
    right, wrong = times(Client(blog), runtime, form, ROUNDS)
    require(max(right, wrong) < SAME_WITHIN * min(right, wrong), describe(right, wrong))
    return describe(right, wrong)


def as_the_author(form: str, blog: Server) -> str:
    """The control: where the patterns do run, the difference has to show."""
    right, wrong = times(Client(blog, headers={"Authorization": f"Bearer {content.TOKEN}"}), "REST", form, 5)
    require(right > SAME_WITHIN * wrong, f"the patterns are too quick to show a leak: {describe(right, wrong)}")
    return describe(right, wrong)


def run(trials: Trials) -> None:
    for form in GUESSES:
        trials.run(f"its author guesses a private text by {form}, REST", functools.partial(as_the_author, form))
        for runtime in SINGLE:
            trials.run(f"a guest guesses it by {form}, {runtime}", functools.partial(as_a_guest, runtime, form))
