#!/usr/bin/env bash
# Style, types and layers. The argument is a folder for a new environment.
set -euo pipefail
uv venv -q --python python3 "$1"
uv pip install -q --python "$1" -e ".[all]" --group lint
"$1/bin/ruff" check .
"$1/bin/ruff" format --check .
"$1/bin/mypy" --strict
"$1/bin/lint-imports" | tail -n 1
