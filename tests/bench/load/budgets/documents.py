"""GraphQL documents that cost much before any function is called."""

from budgets.expectations import QUICK, Expected, over_each
from budgets.queries import aliases
from budgets.runtimes import DOCUMENTS, OK
from budgets.trial import Trials

TYPES = "fragment T on __Schema {types {name description fields {name description args {name} type {name kind}}}}"


def spreading(operations: int, fragments: int) -> dict[str, str]:
    """Each operation spreads all the fragments."""
    parts = [f"query Q{index} {{...All}}" for index in range(operations)]
    parts.append("fragment All on Query {" + " ".join(f"...F{index}" for index in range(fragments)) + "}")
    parts += [f"fragment F{index} on Query {{__typename}}" for index in range(fragments)]
    return {"query": " ".join(parts), "operationName": "Q0"}


def run(trials: Trials) -> None:
    refused = Expected("limitExceeded", within=QUICK)
    introspection = {"query": aliases(["__schema {...T}"] * 190) + TYPES}
    over_each(trials, DOCUMENTS, "190 aliases of `__schema`", introspection, refused)
    over_each(trials, DOCUMENTS, "500 operations that spread 400 fragments", spreading(500, 400), refused)
    over_each(trials, DOCUMENTS, "250 operations that spread 400 fragments", spreading(250, 400), refused)
    answered = Expected(OK, {"__typename": "Query"}, QUICK)
    over_each(trials, DOCUMENTS, "100 operations that spread 400 fragments", spreading(100, 400), answered)
