"""The public API of a checkout: its crates, their features, their items, and the outside crates in their signatures."""

import json
import subprocess
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path

from api_listing import Listing
from guarantees import Guarantee
from json_type import Json
from rustdoc_json import Workspace, document

# The promise covers only what `rietveld` re-exports of these.
INTERNAL = {"rietveld_macros", "rietveld_model"}


def public_api(root: Path, target: Path, released: Iterable[Guarantee] = ()) -> list[Guarantee]:
    metadata = subprocess.check_output(["cargo", "metadata", "--no-deps", "--format-version=1"], cwd=root)
    packages = {crate_name(package): package for package in json.loads(metadata)["packages"]}
    published = [name for name, package in packages.items() if package["publish"] is None]
    promised = [name for name in published if name not in INTERNAL]
    listing = Listing(Workspace(document(root, target), published), promised, released)
    guarantees = listing.guarantees()
    for name in promised:
        folder = Path(packages[name]["manifest_path"]).parent.relative_to(root)
        guarantees.append(Guarantee(f"crate {packages[name]['name']} in {folder}"))
        guarantees += features(packages[name]["name"], packages[name]["features"])
    lock = tomllib.loads((root / "Cargo.lock").read_text())["package"]
    return guarantees + dependency_lines(lock, published, listing.outside_crates)


def crate_name(package: Json) -> str:
    return str(package["name"]).replace("-", "_")


def features(package: str, table: dict[str, list[str]]) -> Iterator[Guarantee]:
    """Each feature, and the others that it switches on, directly or not."""
    for feature in table:
        yield Guarantee(f"feature {package}/{feature}")
        enabled = [feature]
        for current in enabled:
            enabled += [other for other in table[current] if other in table and other not in enabled]
        yield from (Guarantee(f"feature {package}/{feature} enables {other}") for other in enabled[1:])


def dependency_lines(lock: list[Json], crates: list[str], outside_crates: set[str]) -> list[Guarantee]:
    """The semver line of each outside crate in a signature: `Request` of http 1 is not `Request` of http 2."""
    versions: dict[str, set[str]] = {}
    level = [package for package in lock if crate_name(package) in crates]
    # The lock file can have several versions. The nearest to our crates is the one that they expose.
    while level := [package for package in level if crate_name(package) not in versions]:
        for package in level:
            versions.setdefault(crate_name(package), set()).add(semver_line(package["version"]))
        wanted = {" ".join(entry.split()[:2]) for package in level for entry in package.get("dependencies", [])}
        level = [package for package in lock if {package["name"], f"{package['name']} {package['version']}"} & wanted]
    return [Guarantee(f"expose {name}", frozenset(versions[name])) for name in outside_crates]


def semver_line(version: str) -> str:
    major, minor, *_ = version.split(".")
    return f"version 0.{minor}" if major == "0" else f"version {major}"
