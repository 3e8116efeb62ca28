"""Times clean builds of `examples/hello` and the axum peer, and of generated modules of several sizes."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

BENCH = Path(__file__).resolve().parent
ROOT = BENCH.parents[1]


def seconds(manifest: Path, package: str, target: Path) -> float:
    command = ["cargo", "build", "--quiet", "--manifest-path", manifest, "-p", package, "--target-dir", target]
    began = time.monotonic()
    subprocess.run(["env", "CARGO_PROFILE_DEV_DEBUG=false", "CARGO_INCREMENTAL=0", *map(str, command)], check=True)
    return time.monotonic() - began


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
        print(f"hello {hello:.0f} s, the axum peer {peer:.0f} s, ratio {hello / peer:.1f}", flush=True)
        (folder / "many" / "src").mkdir(parents=True)
        manifest = folder / "many" / "Cargo.toml"
        manifest.write_text(
            f'[package]\nname = "many"\nedition = "2024"\n[dependencies]\nrietveld = {{ path = "{ROOT}/core" }}\n'
            'schemars = "1"\nserde = { version = "1", features = ["derive"] }\n'
        )
        shutil.copy(ROOT / "Cargo.lock", manifest.parent)
        for count in (1, 75, 150, 300):
            (manifest.parent / "src" / "main.rs").write_text(program(count))
            took = seconds(manifest, "many", folder / "target")
            subprocess.run([folder / "target" / "debug" / "many"], check=True)
            # The first also builds the dependencies.
            if count > 1:
                print(f"{count} functions {took:.1f} s", flush=True)


if __name__ == "__main__":
    main()
