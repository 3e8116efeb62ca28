"""Answers just over the blog's limit of 32 MiB, which are refused, and just under it, which have to fit in memory."""

from budgets import content
from budgets.expectations import Expected, over_each
from budgets.queries import Query, aliases, select
from budgets.runtimes import DOCUMENTS, OK, SEVERAL, SINGLE
from budgets.trial import Trials

TOO_LARGE = Expected("answerTooLarge", f"limit of {32 << 20} bytes")
# MCP has a lower limit of its own.
TOO_LARGE_FOR_MCP = Expected("answerTooLarge", f"limit of {8 << 20} bytes")
MCP = {"MCP": SINGLE["MCP"]}
FIRST_BODY = content.long_body(1)


def repeated(outer: int, inner: int) -> tuple[Query, object]:
    """The first post's body, `outer` times `inner` times, and the answer."""
    below = select(comments={"take": inner, **select(post=select("body"))})
    query = Query("post", select(comments={"take": outer, **select(post=below)}), id=1)
    return query, {"comments": [{"post": {"comments": [{"post": {"body": FIRST_BODY}}] * inner}}] * outer}


def distinct(count: int) -> tuple[Query, object]:
    """The bodies of this many long posts, by their authors, and the answer."""
    ids = content.LONG_POSTS[:count]
    posts = {"where": {"id": {"gte": ids[0], "lte": ids[-1]}}, **select("body")}
    users = [{"posts": [{"body": content.long_body(id)} for id in ids[at :: content.USERS]]} for at in range(100)]
    return Query("users", {"take": 100, **select(posts=posts)}), users


def pages(count: int) -> tuple[list[Query], object]:
    """Queries for ten long posts each, and their answers."""
    ids = [content.LONG_POSTS[at : at + 10] for at in range(0, 10 * count, 10)]
    queries = [Query("posts", {"where": {"id": {"in": list(page)}}, **select("body")}) for page in ids]
    return queries, [[{"body": content.long_body(id)} for id in page] for page in ids]


def over_the_limit(trials: Trials) -> None:
    for name, query in (("one body 900 times", repeated(30, 30)[0]), ("700 long posts", distinct(700)[0])):
        over_each(trials, SINGLE, name, query, TOO_LARGE, without=MCP)
        over_each(trials, MCP, name, query, TOO_LARGE_FOR_MCP)
    over_each(trials, SINGLE, "one body 10,000 times", repeated(100, 100)[0], Expected("answerTooLarge"))
    over_each(trials, SEVERAL, "100 calls for 10 MB each", [repeated(10, 10)[0]] * 100, TOO_LARGE)
    over_each(trials, SEVERAL, "70 calls for ten long posts", pages(70)[0], TOO_LARGE)
    document = f"{{posts(take: 100, orderBy: [{{id: desc}}]) {aliases(['body'] * 200)}}}"
    over_each(trials, DOCUMENTS, "200 aliases of `body` in 100 posts", {"query": document}, TOO_LARGE)
    rows = Query("users", {"take": 100, **select(posts={"take": 100, **select("id")})})
    over_each(trials, SEVERAL, "20 calls for 10,100 rows", [rows] * 20, Expected("tooManyRows", "limit of 100000 rows"))


def under_the_limit(trials: Trials) -> None:
    document = f"{{post(id: 1) {aliases(['body'] * 200)}}}"
    bodies = {"post": {f"a{index}": FIRST_BODY for index in range(200)}}
    over_each(trials, DOCUMENTS, "200 aliases of `body`", {"query": document}, Expected(OK, bodies))
    for name, (query, answer) in (
        ("one body 330 times", repeated(11, 30)),
        ("300 long posts", distinct(300)),
        ("330 long posts", distinct(330)),
    ):
        over_each(trials, SINGLE, name, query, Expected(OK, answer), without=MCP)
    for name, (query, answer) in (("one body 81 times", repeated(9, 9)), ("81 long posts", distinct(81))):
        over_each(trials, MCP, name, query, Expected(OK, answer))
    queries, answer = pages(33)
    over_each(trials, SEVERAL, "33 calls for ten long posts", queries, Expected(OK, answer))


def run(trials: Trials) -> None:
    over_the_limit(trials)
    under_the_limit(trials)
