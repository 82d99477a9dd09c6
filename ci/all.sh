#!/usr/bin/env bash
# Everything that a change must pass, from a clean checkout on Debian, as root.
set -euo pipefail
cd "$(dirname "$0")/.."
# Hundreds of tests start Python anew, and each would compile the package again.
unset PYTHONDONTWRITEBYTECODE
work=$(mktemp -d)
chmod 755 "$work"
trap 'bash ci/slurm.sh stop "$work/slurm"; bash ci/postgres.sh stop "$work/postgres"; rm -rf "$work"' EXIT

python3 -m venv "$work/tools"
"$work/tools/bin/pip" install -q uv
export PATH="$PATH:$work/tools/bin"

# These each keep one core busy at most, so they run beside the setting up of the servers.
(bash ci/lint.sh "$work/lint" && bash ci/installs.sh "$work/installs") &
checks=$!

apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    chromium python-cartopy-data >/dev/null
bash ci/postgres.sh start "$work/postgres"
bash ci/slurm.sh start "$work/slurm"

# pygeoapi pins libraries of its own, so it lives apart.
uv venv -q --python python3 "$work/pygeoapi"
uv pip install -q --python "$work/pygeoapi" pygeoapi

wait "$checks"
bash ci/versions.sh lowest "$work/lowest"
bash ci/versions.sh newest "$work/newest"

export XMSC_TEST_EVERYTHING=1
export XMSC_TEST_POSTGRES="$(cat "$work/postgres/url")"
export XMSC_TEST_PYGEOAPI="$work/pygeoapi/bin/python"
export XMSC_TEST_SLURM="$work/slurm/slurm.conf"
PIP_QUIET=1 bash -c "$(grep -m1 '^python3 .*pytest' README.md)"
