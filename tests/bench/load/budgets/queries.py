"""A query of the blog, and how it is written in GraphQL."""

import json
from dataclasses import dataclass
from typing import Any

Json = dict[str, Any]
ENUM_VALUES = {"asc", "desc", "insensitive", "PUBLIC", "PRIVATE"}


@dataclass
class Query:
    function: str
    retrieve: Json
    id: int | None = None

    def field(self) -> str:
        return field(self.function, self.retrieve if self.id is None else {"id": self.id, **self.retrieve})


def select(*fields: str, **relations: Json) -> Json:
    return {"select": dict.fromkeys(fields, True) | relations}


def literal(value: object) -> str:
    if isinstance(value, dict):
        return "{" + " ".join(f"{name}: {literal(member)}" for name, member in value.items()) + "}"
    if isinstance(value, list):
        return "[" + " ".join(map(literal, value)) + "]"
    return str(value) if value in ENUM_VALUES else json.dumps(value)


def field(name: str, retrieve: Json | bool) -> str:
    if isinstance(retrieve, bool):
        return name
    arguments = " ".join(f"{key}: {literal(value)}" for key, value in retrieve.items() if key != "select")
    members = " ".join(field(*member) for member in retrieve.get("select", {}).items())
    return name + (f"({arguments})" if arguments else "") + (f" {{{members}}}" if members else "")


def aliases(fields: list[str]) -> str:
    return "{" + " ".join(f"a{index}: {text}" for index, text in enumerate(fields)) + "}"
