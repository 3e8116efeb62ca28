"""Times clean builds of `examples/hello`, the axum peer and our largest dependencies, and modules of several sizes."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

BENCH = Path(__file__).resolve().parent
ROOT = BENCH.parents[1]
SCHEMAS = 'schemars = "1"\nserde = { version = "1", features = ["derive"] }\n'
# What `hello` would need if Rietveld had no code, and served nothing but HTTP/1.
ESSENTIALS = """
apollo-compiler = "1"
hyper = { version = "1", features = ["http1", "server"] }
jsonschema = { version = "0.66", default-features = false, features = ["json-text"] }
tokio = { version = "1", features = ["macros", "net", "rt-multi-thread"] }
"""


def seconds(manifest: Path, name: str, target: Path) -> float:
    command = ["cargo", "build", "--quiet", "--manifest-path", manifest, "-p", name, "--target-dir", target]
    began = time.monotonic()
    subprocess.run(["env", "CARGO_PROFILE_DEV_DEBUG=false", "CARGO_INCREMENTAL=0", *map(str, command)], check=True)
    return time.monotonic() - began


def package(folder: Path, dependencies: str) -> Path:
    """The manifest of an empty program, with the versions that the workspace has locked."""
    (folder / "src").mkdir(parents=True)
    (folder / "src" / "main.rs").write_text("fn main() {}")
    shutil.copy(ROOT / "Cargo.lock", folder)
    manifest = folder / "Cargo.toml"
    manifest.write_text(f'[package]\nname = "{folder.name}"\nedition = "2024"\n[dependencies]\n{SCHEMAS}{dependencies}')
    return manifest


def program(count: int) -> str:
    """Each function has an input, an output and a handler of its own."""

    def each(template: str) -> str:
        return "\n".join(template.replace("#N", str(number)) for number in range(count))

    derive = "#[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]"
    return f"""
        {each(derive + " struct In#N { id: u32, name: String } " + derive + " struct Out#N { id: u32, name: String }")}
        {each("async fn f#N(x: In#N) -> rietveld::Outcome<Out#N> { Ok(Out#N { id: x.id, name: x.name }) }")}
        #[rietveld::module]
        mod many {{ {each("#[query] async fn f#N(input: In#N) -> Out#N;")} }}
        fn main() -> Result<(), rietveld::Mistakes> {{
            let module = many::implement(many::Functions {{ {each("f#N: rietveld::handler(f#N),")} }}).build()?;
            assert_eq!(module.contract().functions().len(), {count});
            Ok(())
        }}"""


def main() -> None:
    for manifest in (ROOT / "Cargo.toml", BENCH / "Cargo.toml"):
        subprocess.run(["cargo", "fetch", "--quiet", "--manifest-path", manifest], check=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peer = seconds(BENCH / "Cargo.toml", "peer-axum", folder / "peer")
        hello = seconds(ROOT / "Cargo.toml", "hello", folder / "target")
        empty = seconds(package(folder / "empty", ESSENTIALS), "empty", folder / "essentials")
        for label, took in (("the axum peer", peer), ("hello", hello), ("an empty program", empty)):
            print(f"{label} {took:.0f} s, ratio {took / peer:.1f}", flush=True)
        manifest = package(folder / "many", f'rietveld = {{ path = "{ROOT}/core" }}')
        for count in (1, 75, 150, 300):
            (manifest.parent / "src" / "main.rs").write_text(program(count))
            took = seconds(manifest, "many", folder / "target")
            subprocess.run([folder / "target" / "debug" / "many"], check=True)
            # The first also builds the dependencies.
            if count > 1:
                print(f"{count} functions {took:.1f} s", flush=True)


if __name__ == "__main__":
    main()
