"""The releases that today's code has to stay compatible with: one folder of `releases/` for each."""

import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from json_type import Json

ROOT = Path(__file__).resolve().parents[2]
TARGET = ROOT / "target"


@dataclass(frozen=True)
class Release:
    folder: Path
    manifest: Json

    @property
    def name(self) -> str:
        return self.folder.name

    def extract(self, destination: Path, *paths: str) -> None:
        """Writes the files of the released commit, or only those under `paths`."""
        commit = self.manifest["commit"]
        if subprocess.run(["git", "cat-file", "-e", f"{commit}^{{commit}}"], cwd=ROOT, capture_output=True).returncode:
            sys.exit(
                f"Release {self.name} is commit {commit}, which this checkout does not have."
                " Clone the whole history, or run `git fetch --unshallow`."
            )
        archive = subprocess.check_output(["git", "archive", commit, *paths], cwd=ROOT)
        destination.mkdir(parents=True, exist_ok=True)
        # With `--touch` the files are new, so cargo never takes an earlier build for theirs.
        subprocess.run(["tar", "--extract", "--touch", "--directory", destination], input=archive, check=True)


def releases() -> list[Release]:
    folders = sorted(Path(__file__).with_name("releases").iterdir())
    return [Release(folder, tomllib.loads((folder / "release.toml").read_text())) for folder in folders]
