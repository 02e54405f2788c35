# shellcheck shell=bash
# What .ci/run and .ci/release share. Both source it from the root of the project.

logs=target/ci
rm -rf "$logs"
mkdir -p "$logs"
export PATH=$PWD/target/venv/bin:$PATH

# Installs these packages of Debian, and those of requirements.txt into target/venv.
install_tools() {
    local packages=(python3-venv "$@") sudo=()
    if ! dpkg -s "${packages[@]}" > /dev/null 2>&1; then
        [ "$(id -u)" = 0 ] || sudo=(sudo)
        "${sudo[@]}" apt-get update -qq
        "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${packages[@]}"
    fi
    [ -x target/venv/bin/pip ] || python3 -m venv target/venv
    target/venv/bin/pip install --quiet --no-compile --requirement .ci/requirements.txt
}

# check NAME COMMAND...: runs it, and prints one line, or the end of its output if it fails.
# The next check runs either way, so that one run shows all that is wrong.
check() {
    local name=$1 start=$SECONDS
    shift
    # As the condition of an `if`, a function would go on after its first failure.
    set +e
    (set -e; "$@") > "$logs/$name.log" 2>&1
    local status=$?
    set -e
    if [ "$status" = 0 ]; then
        echo "ok: $name ($((SECONDS - start)) s)"
        grep -E '^(PASSED OVER|SKIPPED)' "$logs/$name.log" || true
    else
        tail -n 200 "$logs/$name.log"
        echo "FAILED: $name; all its output is in $logs/$name.log" | tee -a "$logs/failures"
    fi
}

# Waits for the checks in the background, and ends the script if any check has failed.
settle() {
    wait
    if [ -e "$logs/failures" ]; then
        cat "$logs/failures"
        exit 1
    fi
}
