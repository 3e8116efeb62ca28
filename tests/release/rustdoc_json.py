"""Reads rustdoc's JSON for several crates as one, and finds the public paths of their items.

rustdoc does not inline what a crate re-exports from another, so this follows such references itself.
"""

import functools
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from json_type import Json

RUSTDOC = Path(__file__).with_name("rustdoc")
# Hidden and private items show whether a struct can be built, or a trait implemented, and what meets a bound.
FLAGS = [
    "-Zunstable-options",
    "--output-format=json",
    "--document-hidden-items",
    "--document-private-items",
    "--cap-lints=allow",
]
FORMAT_VERSION = 57


@dataclass(frozen=True)
class Item:
    """Something that rustdoc knows by an id. For an item of an outside crate, it knows only the path."""

    crate: "Crate" = field(repr=False)
    id: int

    @property
    def is_described(self) -> bool:
        return str(self.id) in self.crate.index

    @property
    def is_omitted(self) -> bool:
        """Whether rustdoc has left it out altogether, as it does with a type inside a function."""
        return not self.is_described and str(self.id) not in self.crate.paths

    @property
    def json(self) -> Json:
        return self.crate.index[str(self.id)]

    @property
    def name(self) -> str:
        return str(self.json["name"])

    @property
    def kind(self) -> str:
        return str(next(iter(self.json["inner"])))

    @property
    def inner(self) -> Json:
        inner: Json = self.json["inner"][self.kind]
        return inner

    @property
    def defining_path(self) -> list[str]:
        return list(self.crate.paths[str(self.id)]["path"])

    @property
    def is_hidden(self) -> bool:
        """Whether the documentation leaves it out."""
        return self.json["visibility"] not in ("public", "default") or {"other": "#[doc(hidden)]"} in self.json["attrs"]

    @property
    def is_exhaustive(self) -> bool:
        return "non_exhaustive" not in self.json["attrs"]

    @property
    def features(self) -> frozenset[str]:
        """The features that a `#[cfg]` on the item itself names."""
        attributes = " ".join(attribute.get("other", "") for attribute in self.json["attrs"] if type(attribute) is dict)
        return frozenset(re.findall(r'name: "feature", value: Some\("([^"]+)"\)', attributes))

    def children(self, ids: Iterable[int]) -> list["Item"]:
        return [Item(self.crate, child) for child in ids]


class Crate:
    def __init__(self, file: Path) -> None:
        document = json.loads(file.read_text())
        if document["format_version"] != FORMAT_VERSION:
            sys.exit(
                f"rustdoc writes format {document['format_version']}, and {Path(__file__).name} reads {FORMAT_VERSION}."
                " Use the workspace's `rust-version`, or adapt it and run `tests/release/run record-api`."
            )
        self.index: dict[str, Json] = {key: item for key, item in document["index"].items() if item["crate_id"] == 0}
        self.paths: dict[str, Json] = document["paths"]
        self.root = Item(self, document["root"])

    def items(self) -> list[Item]:
        return [Item(self, int(key)) for key in self.index]


@dataclass(frozen=True)
class Export:
    """One public path of an item, and the features that it takes to use that path."""

    path: str
    features: frozenset[str]


class Workspace:
    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self.crates = {name: Crate(folder / f"{name}.json") for name in names}
        self.definitions = {
            (summary["kind"], *summary["path"]): Item(crate, int(key))
            for crate in self.crates.values()
            for key, summary in crate.paths.items()
            if key in crate.index
        }
        # rustdoc gives a derive macro one id in `paths` and another in `index`.
        for name, crate in self.crates.items():
            derives = (item for item in crate.items() if item.kind == "proc_macro" and item.inner["kind"] == "derive")
            self.definitions |= {("proc_derive", name, item.name): item for item in derives}

    def resolve(self, crate: Crate, reference: int) -> Item:
        """The item that `crate` refers to, as the crate that defines it describes it."""
        item = Item(crate, reference)
        if item.is_described or item.is_omitted:
            return item
        return self.definitions.get((crate.paths[str(reference)]["kind"], *item.defining_path), item)

    def exports(self, names: Iterable[str]) -> dict[Item, list[Export]]:
        """Each item that the documentation of these crates shows."""
        exports = defaultdict(list)
        for name in names:
            for item, export in self.walk(self.crates[name].root, Export(name, frozenset()), ()):
                exports[item].append(export)
        return dict(exports)

    def walk(self, module: Item, parent: Export, ancestors: tuple[Item, ...]) -> Iterator[tuple[Item, Export]]:
        if module in ancestors:
            return
        for child in module.children(module.inner["variants" if module.kind == "enum" else "items"]):
            if child.is_hidden or child.kind == "impl":
                continue
            is_use = child.kind == "use"
            item = self.resolve(child.crate, child.inner["id"]) if is_use else child
            features = parent.features | child.features | (item.features if item.is_described else frozenset())
            if is_use and child.inner["is_glob"] and item.is_described:
                yield from self.walk(item, Export(parent.path, features), (*ancestors, module))
                continue
            if item.is_described and item.is_hidden:
                continue
            export = Export(f"{parent.path}::{child.inner['name'] if is_use else child.name}", features)
            yield item, export
            if item.is_described and item.kind == "module":
                yield from self.walk(item, export, (*ancestors, module))


@functools.cache
def document(root: Path, target: Path) -> Path:
    """Has cargo write the JSON of a workspace with all its features, and returns the folder that holds it."""
    environment = os.environ | {"RUSTDOC": str(RUSTDOC), "RUSTDOCFLAGS": " ".join(FLAGS)}
    flags = ["--quiet", "--locked", "--workspace", "--no-deps", "--all-features", f"--target-dir={target}"]
    subprocess.run(["cargo", "doc", *flags], cwd=root, env=environment, check=True)
    return target / "doc"
