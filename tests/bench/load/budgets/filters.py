"""Filters and counts that are small to write and costly to run."""

from budgets import content
from budgets.expectations import QUICK, Expected, over_each
from budgets.queries import Json, Query, select
from budgets.runtimes import OK, SEVERAL, SINGLE
from budgets.trial import Trials

# The most in one `OR`: the list, each item and each field count towards the limit of 200.
MOST_ITEMS = 99


def posts(where: Json) -> Query:
    return Query("posts", {"where": where, **select("id")})


def by_authors_of(where: Json) -> Json:
    return {"author": {"posts": {"some": where}}}


def nested_relations(trials: Trials) -> None:
    nothing = posts(by_authors_of(by_authors_of({"title": {"equals": "nope"}})))
    over_each(trials, SINGLE, "posts, author, posts, author, posts", nothing, Expected(OK, [], QUICK))
    over_each(trials, SEVERAL, "ten of those", [nothing] * 10, Expected(OK, [[]] * 10, QUICK))
    something = posts(by_authors_of(by_authors_of({"title": {"equals": f"Post {content.POSTS}"}})))
    page = [{"id": post} for post in content.public_posts_of(content.author_of(content.POSTS))[:20]]
    over_each(trials, SINGLE, "the same with a match", something, Expected(OK, page, QUICK))


def repeated_counts(trials: Trials) -> None:
    author = select(_count=select("posts"))
    query = Query("users", {"take": 10, **select(posts={"take": 100, **select(author=author)})})
    counts = [len(content.public_posts_of(user)) for user in range(1, 11)]
    users = [{"posts": [{"author": {"_count": {"posts": count}}}] * 100} for count in counts]
    over_each(trials, SINGLE, "ten counts, 1,000 times", query, Expected(OK, users, QUICK))


def many_conditions(trials: Trials) -> None:
    last = [{"id": content.POSTS}]
    titles = [f"post {content.POSTS + more}" for more in range(200)]
    within = posts({"title": {"in": titles[:199], "mode": "insensitive"}})
    over_each(trials, SINGLE, "200 conditions on titles", within, Expected(OK, last, 0.3, may_leave=True))
    beyond = posts({"title": {"in": titles, "mode": "insensitive"}})
    over_each(trials, SINGLE, "201 conditions", beyond, Expected("invalidInput", "at most 200", QUICK))
    subqueries = posts({"OR": [by_authors_of({"title": {"equals": f"nope {index}"}}) for index in range(49)]})
    over_each(trials, SINGLE, "49 subqueries", subqueries, Expected(OK, [], 0.3, may_leave=True))


def long_patterns(trials: Trials) -> None:
    """Each pattern nearly matches at each place in the first post's body."""
    slow = Expected(OK, [], 0.3, may_leave=True)
    over_each(trials, SINGLE, "a pattern of 1,000 letters", posts({"body": {"contains": "a" * 999 + "b"}}), slow)
    patterns = [{"body": {"contains": "a" * 997 + f"b{index}", "mode": "insensitive"}} for index in range(MOST_ITEMS)]
    # A query string cannot hold them, and the other runtimes would repeat the same statement.
    over_each(trials, {"JSON-RPC": SINGLE["JSON-RPC"]}, "99 of those in any case", posts({"OR": patterns}), slow)
    beyond = posts({"body": {"contains": "a" * 1001}})
    over_each(trials, SINGLE, "a pattern of 1,001 letters", beyond, Expected("invalidInput", "at most 1000", QUICK))


def long_lists(trials: Trials) -> None:
    ids = posts({"id": {"in": list(range(content.POSTS, content.POSTS + 130_000))}})
    # A query string and a GraphQL document are too short for it.
    runtimes = {name: SINGLE[name] for name in ("JSON-RPC", "MCP")}
    over_each(trials, runtimes, "an `in` list of 130,000", ids, Expected(OK, [{"id": content.POSTS}]))


def run(trials: Trials) -> None:
    for cases in (nested_relations, repeated_counts, many_conditions, long_patterns, long_lists):
        cases(trials)
