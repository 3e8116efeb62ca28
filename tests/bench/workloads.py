"""The five requests, and the answers that every server has to give before it is timed."""

import json
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Workload:
    method: str
    path: str
    expected: object
    peer: str
    body: object = None
    headers: dict[str, str] = field(default_factory=dict)

    @property
    def text(self) -> str | None:
        return None if self.body is None else json.dumps(self.body, separators=(",", ":"))


def post(i: int) -> dict[str, object]:
    a = i % 10 + 1
    return {
        "id": i,
        "title": f"Post title {i}",
        "body": (f"Post {i} lorem ipsum dolor sit amet. " * 10)[:200],
        "views": i * 37 % 1000,
        "published": i % 2 == 0,
        "tags": [f"tag{(i + k) % 10}" for k in range(3)],
        "author": {"id": a, "name": f"Author {a}", "email": f"author{a}@example.com"},
        "comments": [{"id": i * 10 + k, "text": f"Comment {k} on post {i}"} for k in (1, 2, 3)],
    }


POSTS = [post(i) for i in range(1, 101)]
TOKEN = "benchmark-token"
JSON = {"Content-Type": "application/json"}
NEW_POST = {
    "title": "A post about typed function modules",
    "body": ("Lorem ipsum dolor sit amet. " * 30)[:820],
    "authorEmail": "author@example.com",
    "tags": ["rust", "rpc", "graphql", "rest", "schema"],
    "rating": 4,
    "meta": {"lang": "en", "draft": False},
}
ONE_POST = {"query": "query($id:Int!){post(id:$id){id title}}", "variables": {"id": 42}}
ALL_POSTS = {"query": "{posts{id title body views published tags author{id name email} comments{id text}}}"}

WORKLOADS = {
    "ping": Workload("GET", "/ping", {"message": "Hello, World!"}, "axum"),
    "create": Workload(
        "POST",
        "/posts",
        {"id": 1000 + len(TOKEN), **NEW_POST},
        "axum",
        NEW_POST,
        {**JSON, "Authorization": f"Bearer {TOKEN}"},
    ),
    "list": Workload("GET", "/posts", POSTS, "axum"),
    "gql-small": Workload(
        "POST", "/graphql", {"data": {"post": {"id": 42, "title": "Post title 42"}}}, "async-graphql", ONE_POST, JSON
    ),
    "gql-list": Workload("POST", "/graphql", {"data": {"posts": POSTS}}, "async-graphql", ALL_POSTS, JSON),
}
