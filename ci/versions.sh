#!/usr/bin/env bash
# The demo and the core tests, with no extras: versions.sh lowest|newest FOLDER. It needs uv.
#   lowest: the lowest version that pyproject.toml allows of each dependency.
#   newest: a newer Python from conda-forge, and the latest dependencies. It needs micromamba.
set -euo pipefail
cd "$(dirname "$0")/.."
folder=$2
environment=$folder/environment

case $1 in
lowest)
    python=python3
    resolution=lowest-direct
    ;;
newest)
    if ! command -v micromamba >/dev/null; then
        echo "ci/versions.sh needs micromamba on the PATH, to get Python from conda-forge." >&2
        exit 1
    fi
    micromamba create -q -y -p "$folder/python" --override-channels -c conda-forge python=3.15
    python=$folder/python/bin/python
    resolution=highest
    ;;
*)
    echo "The first argument must be lowest or newest, not $1." >&2
    exit 2
    ;;
esac

uv venv -q --python "$python" "$environment"
uv pip install -q --python "$environment" --resolution "$resolution" -r pyproject.toml
uv pip install -q --python "$environment" --no-deps -e .
uv pip install -q --python "$environment" pint pytest pytest-xdist

# Compiled kernels are kept apart from those of the other environments.
export NUMBA_CACHE_DIR=$folder/kernels
# On a busy machine, idle BLAS threads spin and slow the simulations down.
export OPENBLAS_NUM_THREADS=1
"$environment/bin/xmsc" demo "$folder/demo" >/dev/null
test -s "$folder/demo/levels.png"

# The long simulations of the regional check are left to the main run.
shopt -s extglob
XMSC_TEST_EVERYTHING=1 "$environment/bin/pytest" -q -n auto --disable-warnings \
    -k "not test_a_correct_model_is_seldom_rejected and not test_a_heavy_tail_is_found" \
    tests/@(stats|results|series|models|spatial|release) tests/test_methods.py
# The reader follows dask's own tasks, whose form differs between versions.
XMSC_TEST_EVERYTHING=1 "$environment/bin/pytest" -q -n auto --disable-warnings \
    -k "done_to_the_array or unpack_nothing or share_one_read or threshold" tests/io/test_stored.py
