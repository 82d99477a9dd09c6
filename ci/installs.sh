#!/usr/bin/env bash
# The main job outside the checkout, installed from the wheel and from a git URL, with no extras.
set -euo pipefail
checkout=$PWD
uv build -q --wheel --out-dir "$1/dist"
cd "$1"
for source in dist/*.whl "git+file://$checkout"; do
    rm -rf environment xmsc-demo
    uv venv -q --python python3 environment
    uv pip install -q --python environment "$source"
    environment/bin/xmsc demo >/dev/null
    environment/bin/xmsc gumbel "$checkout"/../shared/data/grid-eobs/rr_*.nc -o levels.csv --report levels.html
    grep -q ',43.5095' levels.csv # The first cell, as in the reference.
    test -s xmsc-demo/levels.png
    test -f environment/lib/*/site-packages/xmsc/py.typed
done
