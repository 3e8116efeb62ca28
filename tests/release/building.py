"""Builds a release's example programs, against today's crates or against the release's own."""

import json
import shutil
import subprocess
import tomllib
from collections.abc import Iterable
from pathlib import Path

from json_type import Json
from releases import ROOT, TARGET, Release

# A program with a fixed address gets it from its first argument instead, as a `&'static str` too.
FIXED_ADDRESS = '.serve("127.0.0.1:4000")'
GIVEN_ADDRESS = ".serve(&*std::env::args().nth(1).unwrap().leak())"

# The executable of each program, by the program's name.
Programs = dict[str, Path]


def todays_blog() -> Path:
    build(ROOT, TARGET, ["blog"], "--locked")
    return TARGET / "debug" / "blog"


def released_checkout(release: Release) -> Path:
    """The whole release, with a target folder of its own in `target`."""
    folder = TARGET / "releases" / release.name / "as-released"
    if not folder.exists():
        release.extract(folder)
        free_addresses(folder, release)
    return folder


def build_as_released(release: Release) -> Programs:
    folder = released_checkout(release)
    build(folder, folder / "target", release.manifest["programs"], "--locked")
    return {name: folder / "target" / "debug" / name for name in release.manifest["programs"]}


def build_on_todays_crates(release: Release) -> Programs:
    """Adds the released packages to a mirror of today's workspace.

    The mirror links to today's folders, so its crates have the same relative paths, versions and
    features as in `cargo test --workspace`, and cargo compiles nothing but the released packages.
    """
    mirror = TARGET / "releases" / release.name / "on-todays-crates"
    shutil.rmtree(mirror, ignore_errors=True)
    released = mirror / "released"
    release.extract(released, "Cargo.toml", *release.manifest["packages"])
    free_addresses(released, release)
    inherited = tomllib.loads((released / "Cargo.toml").read_text())["workspace"]
    (released / "Cargo.toml").unlink()
    suffix = "-" + release.name.replace(".", "-")
    for package in release.manifest["packages"]:
        manifest = released / package / "Cargo.toml"
        manifest.write_text(to_toml(standalone(tomllib.loads(manifest.read_text()), inherited, mirror, suffix)))

    for entry in ROOT.iterdir():
        if entry.name not in (".git", "Cargo.lock", "Cargo.toml", "target"):
            (mirror / entry.name).symlink_to(entry)
    shutil.copy(ROOT / "Cargo.lock", mirror)
    workspace = tomllib.loads((ROOT / "Cargo.toml").read_text())
    workspace["workspace"]["members"] += [f"released/{package}" for package in release.manifest["packages"]]
    (mirror / "Cargo.toml").write_text(to_toml(workspace))

    names = release.manifest["programs"]
    build(mirror, TARGET, [name + suffix for name in names])
    return {name: Path(shutil.copy(TARGET / "debug" / (name + suffix), released / name)) for name in names}


def build(workspace: Path, target: Path, binaries: Iterable[str], *flags: str) -> None:
    # `--examples` brings in the features of dev-dependencies, as `cargo test` does.
    selection = ["--workspace", "--examples", *(f"--bin={name}" for name in binaries)]
    subprocess.run(
        ["cargo", "build", "--quiet", f"--target-dir={target}", *selection, *flags], cwd=workspace, check=True
    )


def free_addresses(checkout: Path, release: Release) -> None:
    for package in release.manifest["packages"]:
        for source in (checkout / package).glob("src/main.rs"):
            source.write_text(source.read_text().replace(FIXED_ADDRESS, GIVEN_ADDRESS))


def standalone(manifest: Json, inherited: Json, mirror: Path, suffix: str) -> Json:
    """A released package's manifest, with nothing left to inherit, and with names that differ from today's."""
    package = {
        key: inherited["package"][key] if value == {"workspace": True} else value
        for key, value in manifest["package"].items()
    }
    dependencies = {}
    for name, entry in manifest["dependencies"].items():
        dependency = as_table(entry)
        if dependency.pop("workspace", False):
            shared = as_table(inherited["dependencies"][name])
            features = shared.get("features", []) + dependency.get("features", [])
            dependency = shared | dependency | {"features": features}
            if "path" in dependency:
                dependency["path"] = str(mirror / dependency["path"])
                dependency.pop("version", None)
        elif "path" in dependency:
            dependency["package"] = name + suffix
        dependencies[name] = dependency
    result: Json = {
        "package": package | {"name": package["name"] + suffix},
        "dependencies": dependencies,
        "bin": [binary | {"name": binary["name"] + suffix} for binary in manifest.get("bin", [])],
    }
    if "lib" in manifest:
        result["lib"] = {"name": package["name"].replace("-", "_")} | manifest["lib"]
    return result


def as_table(dependency: str | Json) -> Json:
    return {"version": dependency} if isinstance(dependency, str) else dict(dependency)


def to_toml(document: Json) -> str:
    """The standard library reads TOML and does not write it. Inline tables are nearly JSON."""

    def inline(value: object) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(key)} = {inline(member)}" for key, member in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(inline, value)) + "]"
        return json.dumps(value, ensure_ascii=False)

    return "".join(f"{key} = {inline(value)}\n" for key, value in document.items())
