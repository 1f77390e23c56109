# What .ci/windows and .ci/arm share. Each sources this with its own arguments, and then works in
# a temporary folder, or in the folder that it was given, which keeps the set-up for the next run.
set -euo pipefail
export CI=true # a test that would skip now fails
export PIP_DISABLE_PIP_VERSION_CHECK=1 OPENBLAS_NUM_THREADS=1
unset PYTHONPATH PYTHONDONTWRITEBYTECODE NUMBA_CPU_NAME NUMBA_CPU_FEATURES NUMBA_CACHE_DIR

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
kept=${1:-}
work=$(realpath -m "${kept:-$(mktemp -d)}")
mkdir -p "$work" && cd "$work"

leave() { [ -n "$kept" ] || rm -rf "$work"; }
trap leave EXIT

step() { printf '\n== %s: %s (at %d s)\n' "$(basename "$0")" "$1" "$SECONDS"; }

# The two scripts may run side by side, and apt takes one at a time.
need_packages() {
    local states
    states=$(dpkg-query -W -f '${db:Status-Status}\n' "$@" 2>&1 | sort -u) || true
    [ "$states" != installed ] || return 0
    (
        flock 9
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=600 install -y -qq \
            --no-install-recommends "$@" >/dev/null
    ) 9>/var/lock/pelstream-ci
}

# Makes `wheel` of the last commit, and `suite`, which has its tests but not the package.
build_last_commit() {
    [ -d linux ] || python3 -m venv linux
    rm -rf source suite dist && mkdir source suite
    git -C "$checkout" archive HEAD | tar -x -C source
    cp -r source/tests source/pyproject.toml suite
    linux/bin/pip wheel -q --no-deps --wheel-dir dist ./source
    wheel=$(echo "$work"/dist/pelstream-*.whl)
}

# The inputs, and the results of x86-64 Linux, go in `reference`.
make_reference() {
    linux/bin/pip uninstall -q -y pelstream 2>/dev/null
    linux/bin/pip install -q --no-compile "$wheel" pytest
    rm -rf reference
    NUMBA_CACHE_DIR=$work/linux-kernels PYTHONPATH=suite/tests \
        linux/bin/python -m support.reference reference
}

twin_tests=(
    tests/estimation/kernels/test_twins.py
    tests/estimation/kernels/test_media.py
    tests/camera/test_kernels.py
    tests/filters/test_denoising_kernels.py
    tests/filters/test_drawing_kernels.py
    tests/points/test_kernels.py
)
