#!/usr/bin/env bash
# Installs fairgym with every extra into .venv, and runs the linters and the quick tests. Any arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

# Most of the tests' time is Numba's, which is a fifth quicker in a distribution's optimised Python than in pyenv's.
system=/usr/bin/python$(python3 -c 'import sys; print(*sys.version_info[:2], sep=".")')
[ -x .venv/bin/python ] || "$system" -m venv .venv &>/dev/null || python3 -m venv --clear .venv
unset PYTHONDONTWRITEBYTECODE  # pip compiles nothing below, so each module is compiled once, when first used
export PATH="$PWD/.venv/bin:$PATH"
pip install --quiet --no-compile torch==2.13.0  # first, or pip may pick a far larger CUDA build
pip install --quiet --no-compile --editable '.[dev]'

ruff check .
ruff format --check .
mypy &  # it uses one core, so the rest goes on beside it
types=$!
lint-imports --no-cache
[ $# -gt 0 ] || export FAIRGYM_COMPILE_AFTER=6  # the quick tests seldom use a kernel long enough to repay compiling it
pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal "$@"
wait $types
