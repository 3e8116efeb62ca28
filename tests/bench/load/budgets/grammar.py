"""Makes random retrieves that have as many conditions as the blog allows, and come close to its other limits."""

import random

from budgets import content
from budgets.queries import Json, Query

MOST_CONDITIONS = 200
MOST_LEVELS = 5
MOST_ROWS = 50_000
FIELDS = {
    "User": ["id", "name"],
    "Post": ["id", "title", "visibility", "body"],
    "Comment": ["id", "text"],
}
# The name, the target, and whether it is a list.
RELATIONS = {
    "User": [("posts", "Post", True)],
    "Post": [("author", "User", False), ("comments", "Comment", True)],
    "Comment": [("author", "User", False), ("post", "Post", False)],
}
UNSORTABLE = {"body", "text"}
TEXTS = ["Post 7", "user 1", "Comment", "99", "nope", "aaab", "sentence", "%_*?[", "é"]


class Grammar:
    """`conditions` is what is left of one retrieve's limit, counted as the server counts it."""

    def __init__(self, chance: random.Random, conditions: int) -> None:
        self.chance = chance
        self.conditions = conditions

    def test(self, entity: str) -> Json:
        choose = self.chance.choice
        field = choose(FIELDS[entity])
        if field == "visibility":
            return {field: {choose(["equals", "not"]): choose(["PUBLIC", "PRIVATE"])}}
        if field == "id":
            ids = [self.chance.randint(1, choose([content.USERS, content.POSTS])) for _ in range(10)]
            return {field: choose([{"in": ids}, {"notIn": ids}, {"lt": ids[0]}, {"gte": ids[0]}, {"not": ids[0]}])}
        if self.chance.random() < 0.5:
            return {field: {choose(["equals", "not", "lt", "gte"]): choose(TEXTS)}}
        mode = choose([{}, {"mode": "insensitive"}])
        return {field: {choose(["contains", "startsWith", "endsWith"]): choose(TEXTS), **mode}}

    def where(self, entity: str, size: int, relations: int) -> Json:
        """A filter of exactly `size` conditions, through at most that many relations in a row."""
        if size >= 2 and relations > 0 and self.chance.random() < (0.8 if size < 10 else 0.3):
            name, target, is_list = self.chance.choice(RELATIONS[entity])
            word = self.chance.choice(["some", "every", "none"] if is_list else ["is", "is", "isNot"])
            return {name: {word: self.where(target, size - 1, relations - 1)}}
        if size >= 5:
            count = self.chance.randint(2, min(6, (size - 1) // 2))
            parts = [self.where(entity, (size - 1 + index) // count - 1, relations) for index in range(count)]
            return {self.chance.choice(["AND", "OR"]): parts}
        return {"NOT": self.where(entity, size - 1, relations)} if size >= 2 else self.test(entity)

    def sort_key(self, entity: str, relations: int) -> Json:
        to_one = [(name, target) for name, target, is_list in RELATIONS[entity] if not is_list]
        if to_one and relations > 0 and self.chance.random() < 0.4:
            name, target = self.chance.choice(to_one)
            return {name: self.sort_key(target, relations - 1)}
        field = self.chance.choice([field for field in FIELDS[entity] if field not in UNSORTABLE])
        return {field: self.chance.choice(["asc", "desc"])}

    def some_filter(self, entity: str, relations: int) -> Json:
        size = int(self.conditions * self.chance.choice([0, 0.05, 0.5, 0.9]))
        self.conditions -= size
        return {"where": self.where(entity, size, relations)} if size else {}

    def page(self, entity: str, levels: int, rows: int) -> Json:
        """A list that could have at most `rows` rows, with all that is below it."""
        take = min(self.chance.choice([3, 20, 100, 100]), rows)
        # The top level's filter is made last, from all the conditions that are left.
        retrieve = {"take": take, **(self.some_filter(entity, levels - 1) if levels < MOST_LEVELS else {})}
        keys = min(self.chance.choice([0, 0, 1, 3, 16]), self.conditions)
        self.conditions -= keys
        if keys:
            retrieve["orderBy"] = [self.sort_key(entity, levels - 1) for _ in range(keys)]
        if self.chance.random() < 0.2:
            retrieve["skip"] = self.chance.choice([1, 50, 50_000])
        return retrieve | self.row(entity, levels, rows // take - 1)

    def row(self, entity: str, levels: int, rows: int) -> Json:
        """One row's selection, with at most `rows` rows and counts below it."""
        members: Json = {"id": True, self.chance.choice(FIELDS[entity]): True}
        share = rows // len(RELATIONS[entity])
        for name, target, is_list in RELATIONS[entity] if levels > 1 and share >= 2 else []:
            if is_list and self.chance.random() < 0.4:
                members["_count"] = {"select": {name: self.some_filter(target, levels - 2) or True}}
            if self.chance.random() < 0.8:
                members[name] = (self.page if is_list else self.row)(target, levels - 1, share - 1)
        return {"select": members}


def query(chance: random.Random, conditions: int = MOST_CONDITIONS, rows: int = MOST_ROWS) -> Query:
    function, entity = chance.choice([("posts", "Post"), ("users", "User")])
    grammar = Grammar(chance, conditions - 1)
    retrieve = grammar.page(entity, MOST_LEVELS, rows)
    retrieve["where"] = grammar.where(entity, grammar.conditions + 1, MOST_LEVELS - 1)
    return Query(function, retrieve)
