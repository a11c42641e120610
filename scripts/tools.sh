# shellcheck shell=bash
# Installs what the other scripts need beyond Rust. They source it from the project's root.

# Takes pairs of a command or file and the Debian package that has it.
need_packages() {
    local missing=() sudo=()
    while [ $# -gt 0 ]; do
        command -v "$1" >/dev/null || [ -e "$1" ] || missing+=("$2")
        shift 2
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "Install these with your system's package manager first: ${missing[*]}" >&2
        return 1
    fi
    [ "$(id -u)" = 0 ] || sudo=(sudo)
    "${sudo[@]}" apt-get update -qq
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Puts a virtual environment with the pinned Python packages first on the PATH.
need_python() {
    need_packages python3 python3
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv python3-venv
    [ -x target/venv/bin/pip ] || python3 -m venv target/venv
    target/venv/bin/pip install --quiet --disable-pip-version-check -r scripts/requirements.txt
    PATH=$PWD/target/venv/bin:$PATH
}
