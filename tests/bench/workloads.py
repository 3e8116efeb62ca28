"""The requests, and the answers that every server has to give before it is timed."""

import json
from dataclasses import dataclass, replace

import ordinary

TOKEN = "benchmark-token"
# In a body, this stands for a number that no earlier request had.
FRESH = "000000000"


@dataclass(frozen=True)
class Workload:
    method: str
    path: str
    expected: object
    server: str = "bench-rietveld"
    body: object = None
    token: str = ""
    # For the server's environment.
    variables: tuple[str, ...] = ()

    @property
    def text(self) -> str | None:
        return None if self.body is None else json.dumps(self.body, separators=(",", ":"), ensure_ascii=False)

    @property
    def headers(self) -> dict[str, str]:
        label = {} if self.body is None else {"Content-Type": "application/json"}
        return label | ({"Authorization": f"Bearer {self.token}"} if self.token else {})


# Ours, and what it is compared with.
Pair = tuple[Workload, Workload]

PLAIN = "lorem ipsum dolor sit amet. "
TEXTS = {"escaped": 'he said "lorem\\ipsum",\n\tsit. ', "unicode": "größer als 日本語 и ещё 🙂. "}


def post(i: int, text: str = PLAIN) -> dict[str, object]:
    a = i % 10 + 1
    return {
        "id": i,
        "title": f"Post title {i}",
        "body": (f"Post {i} {text}" * 10)[:200],
        "views": i * 37 % 1000,
        "published": i % 2 == 0,
        "tags": [f"tag{(i + k) % 10}" for k in range(3)],
        "author": {"id": a, "name": f"Author {a}", "email": f"author{a}@example.com"},
        "comments": [{"id": i * 10 + k, "text": f"Comment {k} on post {i}"} for k in (1, 2, 3)],
    }


def posts(text: str = PLAIN, count: int = 100) -> list[dict[str, object]]:
    return [post(i, text) for i in range(1, count + 1)]


def rest(workload: Workload) -> Pair:
    return workload, replace(workload, server="peer-axum")


def graphql(query: str, data: object, text: str = PLAIN, **variables: object) -> Pair:
    body = {"query": query} | ({"variables": variables} if variables else {})
    ours = Workload("POST", "/graphql", {"data": data}, body=body, variables=(f"BENCH_TEXT={text}",))
    return ours, replace(ours, server="peer-async-graphql")


def create(text: str = PLAIN) -> Workload:
    new = {
        "title": "A post about typed function modules",
        "body": (text.capitalize() * 50)[:820],
        "authorEmail": "author@example.com",
        "tags": ["rust", "rpc", "graphql", "rest", "schema"],
        "rating": 4,
        "meta": {"lang": "en", "draft": False},
    }
    return Workload("POST", "/posts", {"id": 1000 + len(TOKEN), **new}, body=new, token=TOKEN)


def listing(text: str = PLAIN, count: int = 100) -> Workload:
    return Workload("GET", "/posts", posts(text, count), variables=(f"BENCH_TEXT={text}", f"BENCH_POSTS={count}"))


def visible_posts() -> list[dict[str, object]]:
    """What the editor of authors 1 to 6 sees: their drafts, and only their addresses."""
    visible = []
    for i in range(1, 101):
        author = i % 10 + 1
        if author <= 6:
            visible.append(post(i))
        elif i % 2 == 0:
            visible.append(post(i) | {"author": {"id": author, "name": f"Author {author}"}})
    return visible


def ordinary_rest(name: str) -> Pair:
    return rest(Workload("GET", f"/{name}", ordinary.LISTS[name].items, "bench-ordinary", token=TOKEN))


def ordinary_graphql(name: str) -> Pair:
    """Every field over GraphQL, beside the same list from axum's plain route."""
    listed = ordinary.LISTS[name]
    body = {"query": f"{{{name}{{{listed.selection}}}}}"}
    data = {name: listed.selected or listed.items}
    return Workload("POST", "/graphql", {"data": data}, "bench-ordinary", body, TOKEN), ordinary_rest(name)[1]


ONE = {"post": {"id": 42, "title": "Post title 42"}}
ALL = "{posts{id title body views published tags author{id name email} comments{id text}}}"
REORDERED = "{posts{comments{text id} author{email name id} tags published views body title id}}"
ALIASED = "{posts{a:id b:title c:body d:views e:published f:tags g:author{id name email} h:comments{id text}}}"
SELECT = "/posts?select=id,title,body,views,published,tags,author,comments"
BY_HAND = Workload("GET", "/visible-posts", visible_posts(), "peer-axum", token=TOKEN)

WORKLOADS: dict[str, Pair] = {
    "ping": rest(Workload("GET", "/ping", {"message": "Hello, World!"})),
    "create": rest(create()),
    "list": rest(listing()),
    "gql-small": graphql("query($id:Int!){post(id:$id){id title}}", ONE, id=42),
    "gql-list": graphql(ALL, {"posts": posts()}),
    "entities": (Workload("GET", SELECT, visible_posts(), "bench-entities", token=TOKEN), BY_HAND),
    "entities-plain": (Workload("GET", "/plain", visible_posts(), "bench-entities", token=TOKEN), BY_HAND),
    **{f"create-{name}": rest(create(text)) for name, text in TEXTS.items()},
    **{f"list-{name}": rest(listing(text)) for name, text in TEXTS.items()},
    **{f"gql-{name}": graphql(ALL, {"posts": posts(text)}, text) for name, text in TEXTS.items()},
    "gql-reordered": graphql(REORDERED, {"posts": posts()}),
    "gql-aliased": graphql(ALIASED, {"posts": [dict(zip("abcdefgh", p.values(), strict=True)) for p in posts()]}),
    "gql-partial": graphql(
        "{posts{title author{id name email}}}", {"posts": [{k: p[k] for k in ("title", "author")} for p in posts()]}
    ),
    "gql-unseen": graphql(f"query Q{FRESH}($id:Int!){{post(id:$id){{id title}}}}", ONE, id=42),
    "list-tenfold": (listing(count=1000), listing()),
    "plugins": (replace(create(), server="bench-plugins"), create()),
    **{name: ordinary_rest(name) for name in ordinary.LISTS},
    **{f"gql-{name}": ordinary_graphql(name) for name in ordinary.LISTS},
    "internal-input": rest(Workload("POST", "/internal", 300, "bench-ordinary", ordinary.LISTS["internal"].items)),
}
