"""Costly requests to the blog, under a cap on memory and on both databases, while another client reads.

`BUDGETS=PATTERN` runs only the cases whose line matches, as in `BUDGETS='sqlite.*aliases'`.
"""

import sys
import tempfile
from pathlib import Path

from budgets import answers, cancelling, documents, filters, generated, hidden, registering, streams
from budgets.databases import Postgres, Sqlite
from budgets.trial import Trials


def run() -> None:
    failures: list[str] = []
    digests: generated.Digests = {}
    with tempfile.TemporaryDirectory() as folder:
        for database in (Sqlite(Path(folder)), Postgres()):
            with database.filled(), Trials(database) as trials:
                for group in (filters, answers, documents, cancelling, hidden):
                    group.run(trials)
                generated.run(trials, digests)
                # These write, so they come after the cases that know what the tables hold.
                streams.run(trials)
                registering.run(trials)
                print(trials.summary(), flush=True)
                failures += trials.failures
    if failures:
        sys.exit("\n".join([f"\nFAILED: {len(failures)} cases break a promise", *failures]))
