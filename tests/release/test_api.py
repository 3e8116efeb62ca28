"""Tests the API check on small crates, through the real rustdoc."""

import subprocess
import unittest

from api_listing import Listing
from guarantees import Guarantee, breaks, from_text, to_text
from json_type import Json
from processes import scratch_folder
from public_api import dependency_lines, features
from rustdoc_json import FLAGS, RUSTDOC, Workspace

# Each case is the source before and after a change.
BREAKING = {
    "removed": ("pub fn f() {}", ""),
    "made_private": ("pub struct S; impl S { pub fn f() {} }", "pub struct S; impl S { pub(crate) fn f() {} }"),
    "hidden": ("pub fn f() {}", "#[doc(hidden)] pub fn f() {}"),
    "moved": ("pub mod a { pub struct S; }", "pub mod b { pub struct S; }"),
    "second_path_lost": ("pub struct S; pub use self::S as T;", "pub struct S;"),
    "parameter_type": ("pub fn f(_: u8) {}", "pub fn f(_: u16) {}"),
    "return_type": ("pub fn f() -> Option<u8> { None }", "pub fn f() -> Option<i8> { None }"),
    "receiver": ("pub struct S; impl S { pub fn f(&self) {} }", "pub struct S; impl S { pub fn f(&mut self) {} }"),
    "no_longer_const": ("pub const fn f() {}", "pub fn f() {}"),
    "made_async": ("pub fn f() {}", "pub async fn f() {}"),
    "tighter_bound": ("pub fn f<T>(_: T) {}", "pub fn f<T: Send>(_: T) {}"),
    "needs_sized": ("pub fn f<T: ?Sized>(_: &T) {}", "pub fn f<T>(_: &T) {}"),
    "opaque_bound_lost": ("pub fn f() -> impl Copy + Send {}", "pub fn f() -> impl Copy {}"),
    "alias": ("pub type A = u8;", "pub type A = u16;"),
    "derive_lost": ("#[derive(Clone)] pub struct S;", "pub struct S;"),
    "send_lost": ("pub struct S(u8);", "pub struct S(std::sync::MutexGuard<'static, u8>);"),
    "sync_lost": ("pub struct S(u8);", "pub struct S(std::sync::mpsc::Receiver<u8>);"),
    "unwind_safe_lost": ("pub struct S(u8);", "pub struct S(Box<dyn Send + Sync>);"),
    "send_made_conditional": ("pub struct S<T>(fn() -> T);", "pub struct S<T>(T);"),
    "impl_for_outside_type_lost": ("pub trait T {} impl T for u8 {}", "pub trait T {}"),
    "impl_of_unnameable_bound_lost": (
        "mod m { pub trait T {} impl T for u8 {} } pub fn f(_: impl m::T) {}",
        "mod m { pub trait T {} } pub fn f(_: impl m::T) {}",
    ),
    "associated_type": (
        "pub trait T { type A; } impl T for u8 { type A = u8; }",
        "pub trait T { type A; } impl T for u8 { type A = i8; }",
    ),
    "required_method": ("pub trait T { fn f(&self); }", "pub trait T { fn f(&self); fn g(&self); }"),
    "hidden_required_method": ("pub trait T {}", "pub trait T { #[doc(hidden)] fn g(&self); }"),
    "default_lost": ("pub trait T { fn f(&self) {} }", "pub trait T { fn f(&self); }"),
    "supertrait": ("pub trait T {}", "pub trait T: Send {}"),
    "looser_bound_in_trait": ("pub trait T { fn f<A: Send>(); }", "pub trait T { fn f<A>(); }"),
    "dyn_lost": ("pub trait T {}", "pub trait T { fn f<A>(&self) {} }"),
    "variant": ("pub enum E { A }", "pub enum E { A, B }"),
    "hidden_variant": ("pub enum E { A }", "pub enum E { A, #[doc(hidden)] B }"),
    "variant_field": (
        "#[non_exhaustive] pub enum E { A { x: u8 } }",
        "#[non_exhaustive] pub enum E { A { x: u8, y: u8 } }",
    ),
    "public_field": ("pub struct S { pub x: u8 }", "pub struct S { pub x: u8, pub y: u8 }"),
    "private_field": ("pub struct S(pub u8);", "pub struct S(pub u8, u8);"),
    "field_type": ("pub struct S { pub x: u8, y: u8 }", "pub struct S { pub x: i8, y: u8 }"),
    "made_non_exhaustive": ("pub enum E { A }", "#[non_exhaustive] pub enum E { A }"),
    "put_behind_feature": ("pub fn f() {}", '#[cfg(feature = "extra")] pub fn f() {}'),
}

COMPATIBLE = {
    "additions": ("pub struct S;", "#[derive(Clone)] pub struct S; impl S { pub fn f() {} } pub fn g() {}"),
    "renamed_parameters": (
        "pub fn f<'a, T: Send>(x: &'a T) -> &'a T { x }",
        "pub fn f<'b, U>(y: &'b U) -> &'b U where U: Send { y }",
    ),
    "moved_privately": (
        "mod a { pub struct S; } pub use self::a::S; pub fn f(_: S) {}",
        "mod b { pub mod c { pub struct New; } } pub use self::b::c::New as S; pub fn f(_: S) {}",
    ),
    "exported_by_glob": ("pub struct S;", "mod a { pub struct S; } pub use self::a::*;"),
    "shorter_path_gained": ("pub mod a { pub struct S; }", "pub mod a { pub struct S; } pub use self::a::S;"),
    "self_spelled_out": (
        "pub struct S; impl S { pub fn f() -> Self { S } }",
        "pub struct S; impl S { pub fn f() -> S { S } }",
    ),
    "looser_bound": ("pub fn f<T: Send + Sync>(_: T) {}", "pub fn f<T: Send>(_: T) {}"),
    "provided_method": ("pub trait T { fn f(&self); }", "pub trait T { fn f(&self) {} fn g(&self) {} }"),
    "sealed_trait_grows": (
        "mod m { pub trait Sealed {} } pub trait T: m::Sealed {}",
        "mod m { pub trait Closed {} } pub trait T: m::Closed { fn f(&self); }",
    ),
    "non_exhaustive_enum_grows": ("#[non_exhaustive] pub enum E { A }", "#[non_exhaustive] pub enum E { A, B }"),
    "non_exhaustive_struct_grows": (
        "#[non_exhaustive] pub struct S { pub x: u8 }",
        "#[non_exhaustive] pub struct S { pub x: u8, pub y: u8 }",
    ),
    "private_fields_change": ("pub struct S { x: u8 }", "pub struct S { y: String, z: u8 }"),
    "hidden_item_removed": ("#[doc(hidden)] pub fn f() {}", ""),
    "feature_no_longer_needed": ('#[cfg(feature = "extra")] pub fn f() {}', "pub fn f() {}"),
}


def listing(source: str, internal: str = "", released: list[Guarantee] | None = None) -> list[Guarantee]:
    """The API of a crate `outer`, which can re-export from a crate `internal`."""
    with scratch_folder() as folder:
        (folder / "internal.rs").write_text(internal)
        (folder / "outer.rs").write_text(source)
        flags = ["--edition=2024", "--crate-type=lib", '--cfg=feature="extra"']
        for command in (
            ["rustc", "internal.rs", "--emit=metadata", "--cap-lints=allow"],
            [str(RUSTDOC), "internal.rs", "--out-dir=.", *FLAGS],
            [str(RUSTDOC), "outer.rs", "--out-dir=.", "--extern=internal=libinternal.rmeta", *FLAGS],
        ):
            subprocess.run([*command, *flags], cwd=folder, check=True)
        workspace = Workspace(folder, ["internal", "outer"])
    return from_text(to_text(Listing(workspace, ["outer"], released or []).guarantees()))


def as_modules(cases: dict[str, tuple[str, str]], version: int) -> str:
    return "\n".join(f"pub mod {name} {{ {sources[version]} }}" for name, sources in cases.items())


def breaks_in_one_crate(cases: dict[str, tuple[str, str]]) -> list[str]:
    released = listing(as_modules(cases, 0))
    return breaks(released, listing(as_modules(cases, 1), released=released))


def breaks_through_reexports(cases: dict[str, tuple[str, str]]) -> list[str]:
    source = f"pub use internal::{{{', '.join(cases)}}};"
    released = listing(source, as_modules(cases, 0))
    return breaks(released, listing(source, as_modules(cases, 1), released))


class ApiCheck(unittest.TestCase):
    def test_each_breaking_change_is_found(self) -> None:
        for find in (breaks_in_one_crate, breaks_through_reexports):
            claims = "\n".join(message.splitlines()[0] for message in find(BREAKING))
            for name in BREAKING:
                with self.subTest(name, find=find.__name__):
                    # A trait with no path has no name in the listing.
                    expected = "impl {unnameable} for u8" if "unnameable" in name else f"outer::{name}::"
                    self.assertTrue(expected in claims)

    def test_compatible_changes_pass(self) -> None:
        self.assertEqual(breaks_in_one_crate(COMPATIBLE), [])
        self.assertEqual(breaks_through_reexports(COMPATIBLE), [])

    def test_an_internal_crate_can_change_what_is_not_reexported(self) -> None:
        released = listing("pub use internal::a::S;", "pub mod a { pub struct S; } pub fn f() {}")
        current = listing("pub use internal::b::S;", "pub mod b { pub struct S; }", released)
        self.assertIn(Guarantee("impl std::marker::Send for outer::S"), released)
        self.assertEqual(breaks(released, current), [])

    def test_a_lost_feature_or_default_is_found(self) -> None:
        released = list(features("shop", {"default": ["tls"], "tls": ["dep:rustls"], "files": []}))
        found = breaks(released, list(features("shop", {"default": [], "tls": []})))
        self.assertEqual(found, ["gone: feature shop/default enables tls", "gone: feature shop/files"])

    def test_a_new_line_of_an_exposed_crate_is_found(self) -> None:
        def lines(version: str) -> list[Guarantee]:
            lock: list[Json] = [
                {"name": "shop", "version": "0.1.0", "dependencies": [f"http {version}", "other"]},
                {"name": "other", "version": "1.0.0", "dependencies": ["http 0.2.0"]},
                {"name": "http", "version": version},
                {"name": "http", "version": "0.2.0"},
            ]
            return dependency_lines(lock, ["shop"], {"http"})

        self.assertEqual(breaks(lines("1.3.0"), lines("1.4.0")), [])
        self.assertEqual(len(breaks(lines("1.3.0"), lines("2.0.0"))), 1)
