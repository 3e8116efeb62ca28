"""Lists of 300 values of ordinary types. `peers/data/src/ordinary.rs` has the same formulas."""

from dataclasses import dataclass

Item = dict[str, object]
NUMBERS = range(1, 301)
FIELDS = {"Click": "x y target", "Key": "code repeat", "Scroll": "delta page"}


@dataclass(frozen=True)
class Listed:
    items: list[Item]
    # All of an item, in GraphQL.
    selection: str
    # GraphQL's answer, where it differs from `items`.
    selected: list[Item] | None = None


def event(i: int) -> tuple[str, Item]:
    if i % 3 == 0:
        return "Click", {"x": i * 7 % 1920, "y": i * 13 % 1080, "target": f"button-{i}"}
    if i % 3 == 1:
        return "Key", {"code": f"Key{i % 26}", "repeat": i % 2 == 0}
    return "Scroll", {"delta": i - 150, "page": f"/articles/{i}"}


def fragments(union: str, template: str) -> str:
    """In the template, FIELDS stands for a variant's fields, and NAME for its name."""
    each = (
        f"...on {union}{name}{{{template.replace('FIELDS', fields).replace('NAME', name)}}}"
        for name, fields in FIELDS.items()
    )
    return " ".join(each)


def member(i: int) -> Item:
    """A third are staff, whose address is masked. Another third are in a team that is hidden."""
    role = "staff" if i % 3 == 1 else "guest"
    email: Item = {} if role == "staff" else {"email": f"member{i}@example.com"}
    return {"id": i, "name": f"Member {i}", **email, "team": "research", "role": role, "active": i % 2 == 0}


def reading(i: int) -> Item:
    at = f"2025-01-01T00:{i // 60:02}:{i % 60:02}Z"
    return {"id": f"00000000-0000-4000-8000-{i:012x}", "at": at, "value": i / 8 + 0.01, "sensor": f"AB-{i:04}"}


EVENTS = [event(i) for i in NUMBERS]
MEMBERS = [member(i) for i in NUMBERS if i % 3 != 0]
ENTRIES: list[Item] = [
    {"id": i, "author": f"Author {i % 10}", "revision": i % 5, "type": name, **fields}
    for i, (name, fields) in zip(NUMBERS, EVENTS, strict=True)
]

LISTS = {
    "internal": Listed([{"type": name, **fields} for name, fields in EVENTS], fragments("Internal", "type FIELDS")),
    "adjacent": Listed(
        [{"type": name, "data": fields} for name, fields in EVENTS], fragments("Adjacent", "type data{FIELDS}")
    ),
    "external": Listed([{name: fields} for name, fields in EVENTS], fragments("External", "NAME{FIELDS}")),
    "untagged": Listed(
        [fields for _, fields in EVENTS],
        "__typename " + fragments("Untagged", "FIELDS"),
        [{"__typename": f"Untagged{name}", **fields} for name, fields in EVENTS],
    ),
    "flattened": Listed(ENTRIES, fragments("Entry", "id author revision type FIELDS")),
    "stays": Listed([{"id": i, "guest": f"Guest {i}", "from": i, "to": i + 3} for i in NUMBERS], "id guest from to"),
    "readings": Listed([reading(i) for i in NUMBERS], "id at value sensor"),
    "members": Listed(MEMBERS, "id name email team role active", [{"email": None, **member} for member in MEMBERS]),
}
