"""Writes rustdoc's types and bounds as Rust, so that two ways to spell a signature give the same text.

Generic parameters are numbered, `Self` is spelled out, and bounds are sorted wherever they were written.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from json_type import Json


@dataclass(frozen=True)
class Scope:
    """The names that a signature can use."""

    path_of: Callable[[int], str]
    parameters: dict[str, str] = field(default_factory=dict)

    def declare(self, parameters: list[Json]) -> "Scope":
        names = dict(self.parameters)
        for parameter in named(parameters):
            prefix = "'l" if "lifetime" in parameter["kind"] else "T"
            number = sum(name.startswith("'") == (prefix == "'l") for name in names if name != "Self")
            names[parameter["name"]] = f"{prefix}{number}"
        return replace(self, parameters=names)

    def with_self(self, type_: Json) -> "Scope":
        return replace(self, parameters=self.parameters | {"Self": self.type(type_)})

    def name(self, name: str) -> str:
        return self.parameters.get(name, name)

    def declaration(self, parameters: list[Json]) -> str:
        """The `<…>` after an item's name, without bounds."""
        return angled(self.parameter(parameter) for parameter in named(parameters))

    def parameter(self, parameter: Json) -> str:
        name = self.name(parameter["name"])
        match parameter["kind"]:
            case {"const": {"type": type_, "default": default}}:
                return f"const {name}: {self.type(type_)}" + (f" = {default}" if default else "")
            case {"type": {"default": default}} if default:
                return f"{name} = {self.type(default)}"
        return name

    def predicates(self, generics: Json) -> frozenset[str]:
        """One `T: Bound` for each bound. `?Sized` appears as the lack of `T: Sized`."""
        predicates: set[str] = set()
        for parameter in named(generics["params"]):
            name = self.name(parameter["name"])
            if "lifetime" in parameter["kind"]:
                predicates |= {f"{name}: {self.name(other)}" for other in parameter["kind"]["lifetime"]["outlives"]}
            elif "type" in parameter["kind"]:
                bounds = [SIZED, *map(self.bound, parameter["kind"]["type"]["bounds"])]
                predicates |= {f"{name}: {bound}" for bound in bounds}
        for predicate in generics["where_predicates"]:
            predicates |= self.predicate(predicate)
        relaxed = {predicate for predicate in predicates if predicate.endswith(f": ?{SIZED}")}
        return frozenset(predicates - relaxed - {predicate.replace(": ?", ": ") for predicate in relaxed})

    def predicate(self, predicate: Json) -> set[str]:
        match predicate:
            case {"bound_predicate": {"type": type_, "bounds": bounds, "generic_params": parameters}}:
                scope, binder = self.binder(parameters)
                return {f"{binder}{scope.type(type_)}: {scope.bound(bound)}" for bound in bounds}
            case {"lifetime_predicate": {"lifetime": lifetime, "outlives": others}}:
                return {f"{self.name(lifetime)}: {self.name(other)}" for other in others}
        raise ValueError(f"unknown predicate: {predicate}")

    def binder(self, parameters: list[Json]) -> tuple["Scope", str]:
        scope = self.declare(parameters)
        return scope, f"for{scope.declaration(parameters)} " if parameters else ""

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(sorted(map(self.bound, bounds)))

    def bound(self, bound: Json) -> str:
        match bound:
            case {"trait_bound": {"trait": trait, "generic_params": parameters, "modifier": modifier}}:
                scope, binder = self.binder(parameters)
                return binder + ("?" if modifier == "maybe" else "") + scope.path(trait)
            case {"outlives": lifetime}:
                return self.name(lifetime)
            case {"use": captures}:
                return f"use<{', '.join(sorted(self.name(name) for capture in captures for name in capture.values()))}>"
        raise ValueError(f"unknown bound: {bound}")

    def path(self, path: Json) -> str:
        return self.path_of(path["id"]) + self.arguments(path["args"])

    def arguments(self, arguments: Json | None) -> str:
        match arguments:
            case None:
                return ""
            case {"angle_bracketed": {"args": values, "constraints": constraints}}:
                written = [self.term(value) for value in values if value != {"lifetime": "'_"}]
                return angled([*written, *sorted(map(self.constraint, constraints))])
            case {"parenthesized": {"inputs": inputs, "output": output}}:
                return f"({', '.join(map(self.type, inputs))}){self.output(output)}"
        raise ValueError(f"unknown arguments: {arguments}")

    def constraint(self, constraint: Json) -> str:
        name = constraint["name"] + self.arguments(constraint["args"])
        if "equality" in constraint["binding"]:
            return f"{name} = {self.term(constraint['binding']['equality'])}"
        return f"{name}: {self.bounds(constraint['binding']['constraint'])}"

    def term(self, term: Json) -> str:
        match term:
            case {"type": type_}:
                return self.type(type_)
            case {"lifetime": name} | {"const": {"expr": name}} | {"constant": {"expr": name}}:
                return self.name(name)
        raise ValueError(f"unknown argument: {term}")

    def output(self, type_: Json | None) -> str:
        return "" if type_ in (None, {"tuple": []}) else f" -> {self.type(type_ or {})}"

    def signature(self, signature: Json) -> str:
        """The types of the parameters and of the result. Of the parameters' names, only `self` matters."""
        inputs = (("self: " if name == "self" else "") + self.type(type_) for name, type_ in signature["inputs"])
        return f"({', '.join(inputs)}){self.output(signature['output'])}"

    def type(self, type_: Json) -> str:
        match type_:
            case {"resolved_path": path}:
                return self.path(path)
            case {"generic": name} | {"primitive": name}:
                return self.name(name)
            case {"tuple": members}:
                return f"({', '.join(map(self.type, members))}{',' if len(members) == 1 else ''})"
            case {"slice": element}:
                return f"[{self.type(element)}]"
            case {"array": {"type": element, "len": length}}:
                return f"[{self.type(element)}; {self.name(length)}]"
            case {"borrowed_ref": {"lifetime": lifetime, "is_mutable": is_mutable, "type": target}}:
                written = "" if lifetime in (None, "'_") else f"{self.name(lifetime)} "
                return f"&{written}{'mut ' if is_mutable else ''}{self.type(target)}"
            case {"raw_pointer": {"is_mutable": is_mutable, "type": target}}:
                return f"*{'mut' if is_mutable else 'const'} {self.type(target)}"
            case {"impl_trait": bounds}:
                return f"impl {self.bounds(bounds)}"
            case {"dyn_trait": {"traits": traits, "lifetime": lifetime}}:
                bounds = [{"trait_bound": trait | {"modifier": "none"}} for trait in traits]
                return f"(dyn {self.bounds(bounds + ([{'outlives': lifetime}] if lifetime else []))})"
            case {"function_pointer": {"sig": signature, "generic_params": parameters}}:
                scope, binder = self.binder(parameters)
                return f"{binder}fn{scope.signature(signature)}"
            case {"qualified_path": {"name": name, "args": arguments, "self_type": owner}}:
                # Without the trait, since `T::Item` and `<T as Iterator>::Item` are the same.
                return f"<{self.type(owner)}>::{name}{self.arguments(arguments)}"
        raise ValueError(f"unknown type: {type_}")


SIZED = "std::marker::Sized"


def named(parameters: list[Json]) -> list[Json]:
    """Leaves out the parameter that rustdoc makes up for each `impl Trait` argument."""
    return [parameter for parameter in parameters if not parameter["kind"].get("type", {}).get("is_synthetic")]


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""
