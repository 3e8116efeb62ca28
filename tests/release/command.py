"""Checks today's code against each release, or records a release. Start it through `tests/release/run`."""

import argparse
import functools
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import building
import exchanges
import guarantees
import programs
import stored_data
from processes import Incompatible, scratch_folder
from public_api import public_api
from releases import ROOT, TARGET, Release, releases


def check_api(release: Release) -> str:
    released = guarantees.from_text((release.folder / "api.txt").read_text())
    if breaks := guarantees.breaks(released, public_api(ROOT, TARGET, released)):
        raise Incompatible("\n".join(breaks))
    return f"{len(released)} guarantees hold"


def check_programs(release: Release) -> str:
    counts = []
    for name, program in building.build_on_todays_crates(release).items():
        count = exchanges.compare(programs.answers_file(release, name), programs.answers(release, name, program))
        counts.append(f"{count} answers of {name}")
    return ", ".join(counts)


def with_todays_blog(check: Callable[[Release, Path], str]) -> Callable[[Release], str]:
    return lambda release: check(release, todays_blog())


todays_blog = functools.cache(building.todays_blog)

CHECKS = {
    "api": check_api,
    "programs": check_programs,
    "databases": with_todays_blog(stored_data.check_databases),
    "contract": with_todays_blog(stored_data.check_contract),
    "jobs": with_todays_blog(stored_data.check_jobs),
}


def check(names: list[str]) -> None:
    has_failed = False
    for release in releases():
        for name in names:
            try:
                print(f"{release.name} {name}: {CHECKS[name](release)}", flush=True)
            except (Incompatible, subprocess.CalledProcessError) as error:
                print(f"{release.name} {name}: FAILED\n{error}", flush=True)
                has_failed = True
    if has_failed:
        sys.exit("Today's code breaks a release. docs/compatibility.md says what is promised.")


def record_api(release: Release) -> None:
    with scratch_folder() as folder:
        release.extract(folder)
        # The listing names outside types by their private paths, so it takes today's versions of their crates.
        shutil.copy(ROOT / "Cargo.lock", folder)
        subprocess.run(["cargo", "update", "--quiet", "--workspace"], cwd=folder, check=True)
        listing = public_api(folder, building.released_checkout(release) / "target")
    (release.folder / "api.txt").write_text(guarantees.to_text(listing))


def record(release: Release) -> None:
    built = building.build_as_released(release)
    for name, program in built.items():
        exchanges.save(programs.answers_file(release, name), programs.answers(release, name, program))
    stored_data.record(release, built["blog"])
    record_api(release)


def main() -> None:
    by_name = {release.name: release for release in releases()}
    parser = argparse.ArgumentParser(prog="tests/release/run", description="With no command, runs every check.")
    commands = parser.add_subparsers(dest="command")
    commands.add_parser("check", help="run some of the checks").add_argument("names", nargs="+", choices=CHECKS)
    commands.add_parser("record", help="run a release, and save its files").add_argument("release", choices=by_name)
    commands.add_parser("record-api", help="list the API of each release again, from its commit")
    arguments = parser.parse_args()
    match arguments.command:
        case "record":
            record(by_name[arguments.release])
        case "record-api":
            for release in by_name.values():
                record_api(release)
        case "check":
            check(arguments.names)
        case _:
            check(list(CHECKS))


if __name__ == "__main__":
    main()
