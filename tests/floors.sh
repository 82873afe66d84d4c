#!/usr/bin/env bash
# Installs fairgym without extras, with each dependency at the oldest version that pyproject.toml allows, and runs a
# short check: the main commands, and the tests of the compiled code and of a release's numbers.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -x .venv-floors/bin/python ] || python3 -m venv .venv-floors
export PATH="$PWD/.venv-floors/bin:$PATH"
floors=$(python -c "
import tomllib
needed = tomllib.load(open('pyproject.toml', 'rb'))['project']['dependencies']
print(*(one.partition(',')[0].replace('>=', '==') for one in needed))")
# shellcheck disable=SC2086
pip install --quiet --no-compile --editable . $floors pytest hypothesis

# Its own compile cache, since two versions of Numba would replace each other's files.
export NUMBA_CACHE_DIR="$PWD/.venv-floors/cache"
pytest --quiet tests/install/test_base_install.py tests/jit/test_lanes.py \
  'tests/release/test_samples.py::test_trajectories[Proportional]'
