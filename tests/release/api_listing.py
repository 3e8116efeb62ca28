"""Lists the guarantees that the items of some crates give. `guarantees.py` says what a guarantee is."""

from collections.abc import Iterable, Iterator

from guarantees import Guarantee
from json_type import Json
from rustdoc_json import Crate, Item, Workspace
from signatures import Scope

STANDARD_LIBRARY = {"alloc", "core", "std"}
# rustdoc shows these, though stable Rust cannot name them.
UNSTABLE_TRAITS = {"std::marker::Freeze", "std::marker::StructuralPartialEq", "std::marker::UnsafeUnpin"}
# Stands for a type or a trait of the workspace that has no public path, and so can be moved or renamed.
UNNAMEABLE = "{unnameable}"


class Listing:
    def __init__(self, workspace: Workspace, crates: list[str], released: Iterable[Guarantee] = ()) -> None:
        """With `released`, items go by the paths that they had then, whatever paths they have gained."""
        self.workspace = workspace
        self.outside_crates: set[str] = set()
        # Their impls decide what a program can pass, even where it cannot name the trait.
        self.traits_in_bounds: set[Item] = set()
        self.exports = workspace.exports(crates)
        known = {claim.split()[1] for claim, _ in released if claim.startswith("path ")}
        self.names: dict[Item, str] = {}
        for item, exports in self.exports.items():
            paths = [export.path for export in exports if export.path in known or not known]
            if paths and item.is_described:
                self.names[item] = min(paths, key=lambda path: (path.count("::"), path))

    def guarantees(self) -> list[Guarantee]:
        guarantees = []
        for item, exports in self.exports.items():
            name = self.name(item)
            for export in exports:
                alias = "" if export.path == name else f" = {name}"
                guarantees.append(Guarantee(f"path {export.path}{alias}", needs(export.features)))
            if item in self.names:
                guarantees += self.item(item, name, self.scope(item.crate))
        items = [item for crate in self.workspace.crates.values() for item in crate.items()]
        impls = {item for item in items if item.kind == "impl" and not item.is_hidden}
        # An impl's bounds can bring further traits in.
        while shown := set(filter(self.is_shown, impls)):
            impls -= shown
            for impl in shown:
                guarantees += self.impl(impl)
        return guarantees

    def is_unnameable(self, item: Item) -> bool:
        is_ours = item.is_described or item.is_omitted or item.defining_path[0] in self.workspace.crates
        return is_ours and item not in self.names

    def name(self, item: Item) -> str:
        if item in self.names:
            return self.names[item]
        if self.is_unnameable(item):
            return UNNAMEABLE
        crate, *rest = item.defining_path
        if crate in STANDARD_LIBRARY:
            # The modules below the first are private, and differ between versions of Rust.
            return "::".join(["std", *rest[:-1][:1], *rest[-1:]])
        self.outside_crates.add(crate)
        return "::".join(item.defining_path)

    def scope(self, crate: Crate) -> Scope:
        return Scope(lambda reference: self.name(self.workspace.resolve(crate, reference)))

    def item(self, item: Item, name: str, scope: Scope) -> Iterator[Guarantee]:
        """An item of a module, of a trait or of an inherent `impl`."""
        inner = item.inner
        if item.kind in ("module", "macro", "variant"):
            yield Guarantee(f"{item.kind} {name}")
            return
        generics = inner.get("generics", {"params": [], "where_predicates": []})
        scope = scope.declare(generics["params"])
        declared = name + scope.declaration(generics["params"])
        bounds = scope.predicates(generics)
        self.traits_in_bounds |= self.mentioned(item, generics)
        match item.kind:
            case "function":
                qualifiers = "".join(f"{word} " for word in ("async", "unsafe") if inner["header"][f"is_{word}"])
                yield Guarantee(f"{qualifiers}fn {declared}{scope.signature(inner['sig'])}", bounds)
                if inner["header"]["is_const"]:
                    yield Guarantee(f"const fn {name}")
            case "constant" | "assoc_const":
                yield Guarantee(f"const {name}: {scope.type(inner['type'])}")
            case "static":
                yield Guarantee(f"static {name}: {scope.type(inner['type'])}")
            case "type_alias":
                yield Guarantee(f"type {declared} = {scope.type(inner['type'])}")
            case "assoc_type":
                yield Guarantee(f"type {declared}: {scope.bounds(inner['bounds'])}".removesuffix(": "), bounds)
            case "proc_macro":
                yield Guarantee(f"{inner['kind']} macro {name}")
                yield from (Guarantee(f"derive macro {name} reads #[{helper}]") for helper in inner["helpers"])
            case "struct":
                yield Guarantee(f"struct {declared}", bounds)
                yield from self.fields(item, name, scope)
            case "enum":
                yield Guarantee(f"enum {declared}", bounds)
                yield from self.variants(item, name, scope)
            case "trait":
                yield Guarantee(f"trait {declared}: {scope.bounds(inner['bounds'])}".removesuffix(": "), bounds)
                yield from self.trait_items(item, name, scope)
            case kind:
                raise ValueError(f"{name} is of an unknown kind: {kind}")

    def fields(self, item: Item, name: str, scope: Scope) -> Iterator[Guarantee]:
        """The fields of a struct or a variant. Where all are public, a program can build and destructure it."""
        match item.inner["kind"]:
            case {"tuple": ids}:
                form = "(…)"
                has_private_fields = None in ids
            case {"plain": body} | {"struct": body}:
                ids = body["fields"]
                form = " {…}"
                has_private_fields = body["has_stripped_fields"]
            case _:
                ids = []
                form = ""
                has_private_fields = False
        fields = item.children(field for field in ids if field is not None)
        shown = [field for field in fields if not field.is_hidden]
        for field in shown:
            yield Guarantee(f"field {name}.{field.name}: {scope.type(field.inner)}", needs(field.features))
        if item.is_exhaustive and not has_private_fields and shown == fields:
            yield Guarantee(f"construct {name}{form}", frozenset(field.name for field in fields))

    def variants(self, enum: Item, name: str, scope: Scope) -> Iterator[Guarantee]:
        variants = enum.children(enum.inner["variants"])
        shown = [variant for variant in variants if not variant.is_hidden]
        for variant in shown:
            yield Guarantee(f"variant {name}::{variant.name}", needs(variant.features))
            yield from self.fields(variant, f"{name}::{variant.name}", scope)
        if enum.is_exhaustive and shown == variants:
            yield Guarantee(f"match {name}", frozenset(variant.name for variant in variants))

    def trait_items(self, trait: Item, name: str, scope: Scope) -> Iterator[Guarantee]:
        members = trait.children(trait.inner["items"])
        required = [member for member in members if not has_default(member)]
        is_sealed = UNNAMEABLE in scope.bounds(trait.inner["bounds"]) or any(member.is_hidden for member in required)
        if not is_sealed:
            yield Guarantee(f"implement {name}", frozenset(member.name for member in required))
        if trait.inner["is_dyn_compatible"]:
            yield Guarantee(f"dyn {name}")
        for member in members:
            if member.is_hidden:
                continue
            for guarantee in self.item(member, f"{name}::{member.name}", scope):
                yield Guarantee(guarantee.claim, guarantee.conditions | needs(member.features))
                if not is_sealed and guarantee.conditions:
                    # A looser bound is no break for callers, but it is for those who implement the trait.
                    yield from (Guarantee(f"assume in {name}::{member.name} {bound}") for bound in guarantee.conditions)

    def impl(self, impl: Item) -> Iterator[Guarantee]:
        inner = impl.inner
        scope = self.scope(impl.crate).declare(inner["generics"]["params"]).with_self(inner["for"])
        self.traits_in_bounds |= self.mentioned(impl, inner["generics"])
        owner = scope.type(inner["for"])
        conditions = scope.predicates(inner["generics"]) | needs(impl.features)
        members = [member for member in impl.children(inner["items"]) if not member.is_hidden]
        if inner["trait"] is None:
            for member in members:
                for claim, bounds in self.item(member, f"{owner}::{member.name}", scope):
                    yield Guarantee(claim, conditions | bounds | needs(member.features))
        elif (trait := scope.path(inner["trait"])) not in UNSTABLE_TRAITS:
            yield Guarantee(f"impl {trait} for {owner}", conditions)
            for member in members:
                if member.kind == "assoc_type" and self.is_associated_type_shown(impl, member.name):
                    yield Guarantee(f"type <{owner} as {trait}>::{member.name} = {scope.type(member.inner['type'])}")

    def is_shown(self, impl: Item) -> bool:
        """Whether a program can rely on an impl."""
        inner = impl.inner
        # rustdoc repeats a blanket impl for each type that it covers.
        if inner["blanket_impl"] or inner["is_negative"]:
            return False
        items = self.mentioned(impl, inner["for"])
        trait = inner["trait"] and self.workspace.resolve(impl.crate, inner["trait"]["id"])
        if trait in self.traits_in_bounds and self.is_unnameable(trait):
            return not any(map(self.is_unnameable, items))
        items |= self.mentioned(impl, inner["trait"])
        return any(item in self.names for item in items) and not any(map(self.is_unnameable, items))

    def mentioned(self, item: Item, part: Json | None) -> set[Item]:
        return {self.workspace.resolve(item.crate, reference) for reference in paths_in(part)}

    def is_associated_type_shown(self, impl: Item, name: str) -> bool:
        trait = self.workspace.resolve(impl.crate, impl.inner["trait"]["id"])
        members = trait.children(trait.inner["items"]) if trait.is_described else []
        return not self.is_unnameable(trait) and not any(member.name == name and member.is_hidden for member in members)


def needs(features: Iterable[str]) -> frozenset[str]:
    return frozenset(f"feature {feature}" for feature in features)


def has_default(member: Item) -> bool:
    return bool(member.inner[{"function": "has_body", "assoc_const": "value", "assoc_type": "type"}[member.kind]])


def paths_in(value: Json | list[Json] | None) -> Iterator[int]:
    """The ids of all the types and traits that some of rustdoc's JSON mentions."""
    if isinstance(value, dict):
        if "path" in value and "id" in value:
            yield value["id"]
        value = list(value.values())
    if isinstance(value, list):
        for child in value:
            yield from paths_in(child)
