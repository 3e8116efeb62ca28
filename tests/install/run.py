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
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / "target" / "install"
BLOCKS = (ROOT / "docs" / "tutorial.md").read_text().split("```")[1::2]


def blocks(language: str) -> str:
    return "\n".join(block.partition("\n")[2] for block in BLOCKS if block.startswith(f"{language}\n"))


def run(folder: Path, *command: str | Path) -> str:
    return subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def repository(folder: Path) -> Path:
    """The working tree, with what is not committed yet, as a repository of its own."""
    for name in run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard").splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    run(folder, "git", "init", "--quiet")
    run(folder, "git", "add", ".")
    run(folder, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "--quiet", "-m", "All")
    return folder


def packaged(source: Path, folder: Path) -> str:
    """The tutorial's dependencies as if the crates were published."""
    members = json.loads(run(source, "cargo", "metadata", "--no-deps", "--format-version=1"))["packages"]
    versions = {own["name"]: own["version"] for own in members if own["publish"] is None}
    run(source, "cargo", "package", "--quiet", "--no-verify", "--target-dir", folder, *(f"-p{n}" for n in versions))
    patches = "[patch.crates-io]\n"
    for name, version in versions.items():
        with tarfile.open(folder / "package" / f"{name}-{version}.crate") as archive:
            archive.extractall(folder)
        patches += f'{name} = {{ path = "{folder}/{name}-{version}" }}\n' if name in needed() else ""
    return blocks("toml").replace('{ git = "URL" }', f'"{versions["rietveld"]}"') + patches


def needed() -> set[str]:
    return {"rietveld-model", "rietveld-macros", *(line.partition(" ")[0] for line in blocks("toml").splitlines())}


def follow(folder: Path, dependencies: str) -> None:
    (folder / "src").mkdir(parents=True)
    package = '[package]\nname = "shop"\nedition = "2024"\n[profile.dev]\ndebug = false\n'
    (folder / "Cargo.toml").write_text(package + dependencies)
    (folder / "src" / "main.rs").write_text(blocks("rust"))
    # For the same versions of other crates, so that a release of theirs cannot fail this.
    shutil.copy(ROOT / "Cargo.lock", folder)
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
        follow(folder / "by-package", packaged(source, folder / "crates"))


if __name__ == "__main__":
    main()
