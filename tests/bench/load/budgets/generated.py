"""Seeded random retrieves and GraphQL documents at the edge of the limits. `BUDGETS_SEED` gives others.

None may be refused, except for the size of its answer, and both databases have to give the same
answer. A client that has waited long enough leaves, and the work then has to stop.
"""

import functools
import hashlib
import json
import os
import random
import re
from collections.abc import Callable

from measure import Server

from budgets import grammar
from budgets.queries import aliases
from budgets.runtimes import DOCUMENTS, LEFT, OK, SINGLE, Client, Outcome
from budgets.trial import STOPPED_WITHIN, Trials, Wrong, require

RETRIEVES = 25
CALLS_IN_DOCUMENTS = [2, 2, 8, 8, 30, 30, 100, 100]
PATIENCE = 0.7
# The parser counts commas and spaces too. The rest of its 15,000 is for the fragments.
MOST_TOKENS = 14_000
TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|[\w.-]+|\s+|.')
Digests = dict[str, str]


def document(chance: random.Random, calls: int) -> str:
    """Calls through a chain of fragments, which share the limits on tokens, rows and cost."""
    conditions = min(grammar.MOST_CONDITIONS, 1500 // calls)
    fields = [grammar.query(chance, conditions, min(grammar.MOST_ROWS, 80_000 // calls)) for _ in range(calls)]
    while len(TOKEN.findall(text := aliases([query.field() for query in fields]))) > MOST_TOKENS:
        fields.pop()
    links = chance.randint(1, 25)
    chain = " ".join(f"fragment F{index} on Query {{...F{index + 1} ...F{links}}}" for index in range(links))
    return f"{{...F0}} {chain} fragment F{links} on Query {text}"


def case(name: str, send: Callable[[Client], Outcome], digests: Digests, blog: Server) -> str:
    outcome = send(Client(blog, PATIENCE))
    if outcome.code not in (OK, LEFT, "answerTooLarge"):
        raise Wrong(f"{outcome}: {str(outcome.value)[:300]}")
    if outcome.code == LEFT:
        return str(outcome)
    text = json.dumps(outcome.value if outcome.code == OK else outcome.code, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    is_compared = name in digests
    require(digests.setdefault(name, digest) == digest, f"{outcome}, but the other database answered otherwise")
    return f"{outcome}, {len(text):,} bytes" + (", as from the other database" if is_compared else "")


def sending(send: Callable[..., Outcome], request: object) -> Callable[[Client], Outcome]:
    return lambda client: send(client, request)


def run(trials: Trials, digests: Digests) -> None:
    seed = os.environ.get("BUDGETS_SEED", "1")
    requests = {}
    for index in range(RETRIEVES):
        runtime = list(SINGLE)[index % len(SINGLE)]
        query = grammar.query(random.Random(f"{seed}.{index}"))
        requests[f"random retrieve {seed}.{index}, {runtime}"] = sending(SINGLE[runtime], query)
    for index, calls in enumerate(CALLS_IN_DOCUMENTS):
        runtime = list(DOCUMENTS)[index % len(DOCUMENTS)]
        text = document(random.Random(f"{seed}.{index}"), calls)
        requests[f"random document {seed}.{index}, {runtime}"] = sending(DOCUMENTS[runtime], {"query": text})
    for name, send in requests.items():
        trials.run(name, functools.partial(case, name, send, digests), STOPPED_WITHIN)
