"""Follows the tutorial outside the checkout: with the crates from a git URL, and then from `cargo package`."""

import contextlib
import json
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / "target" / "install"
BLOCKS = (ROOT / "docs" / "tutorial.md").read_text().split("```")[1::2]


class Crate(NamedTuple):
    version: str
    folder: Path
    features: list[str]


def blocks(language: str) -> str:
    return "\n".join(block.partition("\n")[2] for block in BLOCKS if block.startswith(f"{language}\n"))


def run(folder: Path, *command: str | Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def repository(folder: Path) -> Path:
    """The working tree, with what is not committed yet, as a repository of its own."""
    for name in run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    run(folder, "git", "init", "--quiet")
    run(folder, "git", "add", ".")
    run(folder, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "-m", "All")
    return folder


def packaged(source: Path, folder: Path) -> dict[str, Crate]:
    """Every crate that would be published, unpacked from its package."""
    members = json.loads(run(source, "cargo", "metadata", "--no-deps", "--format-version=1"))["packages"]
    crates = {
        own["name"]: Crate(own["version"], folder / f"{own['name']}-{own['version']}", list(own["features"]))
        for own in members
        if own["publish"] is None
    }
    run(source, "cargo", "package", "--quiet", "--no-verify", "--target-dir", folder, *(f"-p{n}" for n in crates))
    for crate in crates.values():
        with tarfile.open(folder / "package" / f"{crate.folder.name}.crate") as archive:
            archive.extractall(folder)
        for licence in ("LICENSE-MIT", "LICENSE-APACHE"):
            if (crate.folder / licence).read_text() != (ROOT / licence).read_text():
                sys.exit(f"{crate.folder.name} has another {licence} than the repository")
    return crates


def as_if_published(crates: dict[str, Crate], names: Iterable[str]) -> str:
    return "[patch.crates-io]\n" + "".join(f'{name} = {{ path = "{crates[name].folder}" }}\n' for name in names)


def new_package(folder: Path, dependencies: str, program: str) -> None:
    (folder / "src").mkdir(parents=True)
    package = '[package]\nname = "shop"\nedition = "2024"\n[profile.dev]\ndebug = false\n'
    (folder / "Cargo.toml").write_text(package + dependencies)
    (folder / "src" / "main.rs").write_text(program)
    # For the same versions of other crates, so that a release of theirs cannot fail this.
    shutil.copy(ROOT / "Cargo.lock", folder)


def check_all(folder: Path, crates: dict[str, Crate]) -> None:
    """The tutorial needs only some of the crates, and few of their features."""
    each = (f'{name} = {{ version = "{own.version}", features = {own.features} }}\n' for name, own in crates.items())
    new_package(folder, f"[dependencies]\n{''.join(each)}{as_if_published(crates, crates)}", "fn main() {}")
    run(folder, "cargo", "check", "--quiet", "--target-dir", ROOT / "target")
    print(f"{folder.name}: {len(crates)} crates compile with all their features")


def follow(folder: Path, dependencies: str) -> None:
    new_package(folder, dependencies, blocks("rust"))
    run(folder, "cargo", "build", "--quiet", "--target-dir", TARGET)
    with contextlib.closing(sqlite3.connect(folder / "shop.db")) as database:
        database.executescript(blocks("sql"))
    with socket.create_server(("127.0.0.1", 0)) as probe:
        host, port = probe.getsockname()
    with subprocess.Popen([TARGET / "debug" / "shop", f"{host}:{port}"], cwd=folder) as shop:
        try:
            while shop.poll() is None:
                with contextlib.suppress(OSError), socket.create_connection((host, port)):
                    break
                time.sleep(0.05)
            lines = blocks("console").replace("127.0.0.1:4000", f"{host}:{port}").splitlines()
            for command, expected in zip(lines[::2], lines[1::2], strict=True):
                printed = run(folder, "sh", "-c", f"{command.removeprefix('$ ')} --noproxy {host}")
                if printed != expected:
                    sys.exit(f"{command}\nprinted {printed}\nand not {expected}")
            print(f"{folder.name}: {len(lines) // 2} requests were answered as the tutorial says")
        finally:
            shop.terminate()


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source = repository(folder / "rietveld")
        follow(folder / "by-git", blocks("toml").replace("URL", source.as_uri()))
        crates = packaged(source, folder / "crates")
        named = [line.partition(" ")[0] for line in blocks("toml").splitlines() if line.startswith("rietveld")]
        versioned = blocks("toml").replace('{ git = "URL" }', f'"{crates["rietveld"].version}"')
        follow(
            folder / "by-package", versioned + as_if_published(crates, [*named, "rietveld-model", "rietveld-macros"])
        )
        check_all(folder / "packages", crates)


if __name__ == "__main__":
    main()
