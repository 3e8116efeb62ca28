"""Runs a release's example programs, each on a new database."""

from pathlib import Path

from databases import Sqlite
from exchanges import Client
from json_type import Json
from processes import scratch_folder, serving
from releases import Release


def answers_file(release: Release, name: str) -> Path:
    return release.folder / "answers" / f"{name}.json"


def answers(release: Release, name: str, program: Path) -> Json:
    settings = release.manifest["programs"][name]
    with scratch_folder() as folder:
        for file, sql in settings.get("sqlite", {}).items():
            Sqlite(folder / file).execute(sql)
        with serving(program, settings["arguments"], folder) as server:
            return Client(program, folder, server.port).send_all(settings["requests"])
