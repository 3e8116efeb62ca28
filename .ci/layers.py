"""Fails on a path that leads from a layer of a crate to a layer above it. docs/architecture.md has the layers.

It reads `use` items and paths that start with `crate::` or `super::`, and follows a name that `lib.rs`
re-exports to its module. It does not see a method that a higher layer adds to a lower layer's type.
"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# Each crate's top-level modules, bottom first. A module may name only those before it.
LAYERS = {
    "model/src": (
        "mistakes problem json large_buffer patch schema formats decode query policy write rows encode authorize derive"
    ),
    "core/src": "error file define trace rate implement run client",
    "core/app/src": "stderr suggest services settings steps plugin plan running prepare app testing",
}
# These may not name a module that is below them.
BARRED = {("model/src", "rows"): {"policy", "write"}, ("model/src", "encode"): {"policy", "write"}}

COMMENT_OR_STRING = re.compile(r'//[^\n]*|r(#+)".*?"\1|\'(?:[^\'\\]|\\.)\'|"(?:[^"\\]|\\.)*"', re.DOTALL)
PATH_START = re.compile(r"\b(?:crate::|(?:super::)+)")
NAME = re.compile(r"\s*(\w+)")


def code_of(source: str) -> str:
    """Blanks out comments and strings, and keeps the line numbers."""
    return COMMENT_OR_STRING.sub(lambda found: "\n" * found[0].count("\n"), source)


def first_names(tree: str) -> list[str]:
    """`a` and `d` of `{a::{b, c}, d}`, or `a` of `a::b`. Any text may follow."""
    if not tree.startswith("{"):
        return [name[1]] if (name := NAME.match(tree)) else []
    names = []
    depth = 0
    for index, character in enumerate(tree):
        depth += (character == "{") - (character == "}")
        if depth == 0:
            break
        if depth == 1 and character in "{," and (name := NAME.match(tree, index + 1)):
            names.append(name[1])
    return names


def re_exports(library: str) -> dict[str, str]:
    """The module of each name that a `lib.rs` re-exports from its own crate."""
    uses = re.findall(r"^pub(?:\(crate\))? use (?:crate|self)::(\w+)::([^;]*);", code_of(library), re.MULTILINE)
    return {name: module for module, names in uses for name in re.findall(r"\w+", names)}


def named_from_root(source: str, depth: int) -> Iterator[tuple[int, str]]:
    """The line and the first name of each path from the crate's root, in a module that is so deep."""
    code = code_of(source)
    for start in PATH_START.finditer(code):
        if start[0] == "crate::" or start[0].count("super") == depth:
            for name in first_names(code[start.end() :]):
                yield code.count("\n", 0, start.start()) + 1, name


def problems(crate: str, files: dict[str, str]) -> Iterator[str]:
    """`files` has the text of each source file, by its path in the crate's folder."""
    order = LAYERS[crate].split()
    homes = re_exports(files["lib.rs"])
    for path, source in sorted(files.items()):
        modules = [part for part in Path(path).with_suffix("").parts if part != "mod"]
        layer = modules[0]
        if layer == "lib":
            continue
        if layer not in order:
            yield f"{crate}/{path}: `{layer}` is in no layer; add it to .ci/layers.py"
            continue
        barred = set(order[order.index(layer) + 1 :]) | BARRED.get((crate, layer), set())
        for line, name in named_from_root(source, len(modules)):
            target = name if name in order else homes.get(name)
            if target in barred:
                yield f"{crate}/{path}:{line}: `{layer}` may not use `{name}`, which is in `{target}`"


def check_that_it_can_fail() -> None:
    library = "pub use crate::run::{Module, Runtime};"
    for planted in ("use crate::{Error, Module};", "let _ = crate::run::x();", "use super::super::client::X;"):
        if not list(problems("core/src", {"lib.rs": library, "define/planted.rs": planted})):
            sys.exit(f"the check misses `{planted}`")


def main() -> None:
    check_that_it_can_fail()
    found: list[str] = []
    for crate in LAYERS:
        files = {str(file.relative_to(ROOT / crate)): file.read_text() for file in (ROOT / crate).rglob("*.rs")}
        found += problems(crate, files)
    if found:
        sys.exit("\n".join(found))


if __name__ == "__main__":
    main()
