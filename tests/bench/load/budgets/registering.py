"""Hashing passwords is limited within one batch, and the limit holds for every runtime."""

from collections import Counter

from measure import Server

from budgets.expectations import Expected
from budgets.queries import aliases, literal
from budgets.runtimes import OK, Client, envelope, exchange, graphql_request, read_rest, read_rpc
from budgets.trial import Trials, require

ACCOUNT = {"name": "Ann", "email": "ann@example.org", "password": "long enough"}


def register_twelve_times(blog: Server) -> str:
    client = Client(blog)
    batch = [envelope("register", {"input": ACCOUNT}, id) for id in range(12)]
    outcome = exchange(client, "/rpc", batch, lambda _, replies: (OK, [read_rpc(reply)[0] for reply in replies]))
    require(outcome.value == [OK, *["emailTaken"] * 9, *["tooManyRequests"] * 2], f"{outcome}: {outcome.value}")
    mutation = "mutation " + aliases([f"register(input: {literal(ACCOUNT)}) {{token}}"] * 12)
    Expected("tooManyRequests").check(graphql_request(client, {"query": mutation}))
    Expected("tooManyRequests").check(exchange(client, "/api/v1/users", ACCOUNT, read_rest))
    return f"{dict(Counter(outcome.value))}, and then GraphQL and REST are limited too"


def run(trials: Trials) -> None:
    trials.run("`register` 12 times, JSON-RPC batch", register_twelve_times)
