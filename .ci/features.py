"""Checks each published crate with none of its features, and with each of them alone."""

import json
import subprocess

# It refuses to build with no database, so each of its features is checked with each of those.
DATABASES = {"rietveld-sql": ["postgres", "sqlite"]}
# Its features are those of `rietveld`, which passes them on.
COVERED = {"rietveld-model"}


def main() -> None:
    metadata = subprocess.check_output(["cargo", "metadata", "--no-deps", "--format-version=1"])
    for package in json.loads(metadata)["packages"]:
        name = package["name"]
        if package["publish"] is not None or name in COVERED:
            continue
        features = [feature for feature in package["features"] if feature != "default"]
        databases = DATABASES.get(name, [])
        others = ["", *(feature for feature in features if feature not in databases)]
        for feature in [f"{database},{other}" for database in databases for other in others] or others:
            print(name, feature, flush=True)
            flags = ["--quiet", "--locked", "--no-default-features", f"--features={feature}", f"--package={name}"]
            subprocess.run(["cargo", "check", *flags], check=True)


if __name__ == "__main__":
    main()
