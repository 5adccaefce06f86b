#!/usr/bin/env bash
# Runs every check and test, Rust and Python. Needs Rust and Python 3.11 or later. Python's and Node's packages go into
# .venv and node_modules here; missing system packages are installed with apt.
set -euo pipefail
cd "$(dirname "$0")"

step() { printf '\n== %s\n' "$*"; }
has() { command -v "$1" >/dev/null; }

step "System packages"
missing=()
has cc || missing+=(gcc)
has gfortran || missing+=(gfortran)
has npm || missing+=(npm)
python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
printf '#include <cblas.h>\nint main(void) {}' | cc -x c - -lopenblas -o /dev/null 2>/dev/null ||
    missing+=(libopenblas-dev)
if ((${#missing[@]})); then
    has apt-get || { echo "Install what Debian calls ${missing[*]}, then run this again." >&2; exit 1; }
    apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" update
    "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
fi

step "Python packages and KaTeX"
[[ -f .venv/bin/activate ]] || python3 -m venv .venv
source .venv/bin/activate
python -m pip install --quiet --constraint tests/constraints.txt 'pip>=25.1'
python -m pip install --quiet --constraint tests/constraints.txt --group test
[[ -d node_modules/katex ]] || npm install --silent --no-save --no-package-lock --no-audit --prefix . katex@0.16.47

step "Formatting, lints and types"
cargo fmt --all --check
cargo fmt --check --manifest-path .ci/fuzz/Cargo.toml
# Each release of Rust brings new lints, so warnings are errors only on the release that Cargo.toml names.
release=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
[[ $(rustc --version) == "rustc $release."* ]] && level=--deny || level=--warn
cargo clippy --workspace --all-targets --locked -- "$level" warnings
ruff format --check
ruff check
mypy

# The same profile and features throughout, so that the dependencies are compiled once.
step "Rust tests"
cargo test --workspace --locked

step "Python tests"
cargo build --package combdiff --locked
maturin develop --locked
PATH="$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd):$PATH" pytest "$@"
