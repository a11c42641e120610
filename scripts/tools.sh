# shellcheck shell=bash
# Installs what the other scripts need beyond Rust. They source it from the project's root.

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Takes pairs of a command or file and the Debian package that has it.
need_packages() {
    local missing=()
    while [ $# -gt 0 ]; do
        command -v "$1" >/dev/null || [ -e "$1" ] || missing+=("$2")
        shift 2
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if ! command -v apt-get >/dev/null; then
        echo "Install these with your system's package manager first: ${missing[*]}" >&2
        return 1
    fi
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# Puts a virtual environment with the pinned Python packages first on the PATH.
need_python() {
    need_packages python3 python3
    python3 -c 'import ensurepip' 2>/dev/null || need_packages python3-venv python3-venv
    [ -x target/venv/bin/pip ] || python3 -m venv target/venv
    target/venv/bin/pip install --quiet --disable-pip-version-check -r scripts/requirements.txt
    PATH=$PWD/target/venv/bin:$PATH
}

# Prints the package that the first one depends on, given the start of its name.
dependency() {
    apt-cache show "$1" >/dev/null 2>&1 || as_root apt-get update -qq >&2
    apt-cache depends "$1" | sed -n "s/^ *Depends: \($2.*\)/\1/p" | sed -n 1p
}

# Puts the files of Debian packages into a new folder, without installing them.
unpack_packages() {
    local folder=$1 package
    rm -rf "$folder.new"
    mkdir -p "$folder.new"
    (cd "$folder.new" && apt-get download -qq "${@:2}")
    for package in "$folder.new"/*.deb; do
        dpkg -x "$package" "$folder.new"
        rm "$package"
    done
    mv "$folder.new" "$folder"
}

# Unpacks collectd and mosquitto, and installs their libraries. Installing the two would start their services.
need_daemons() {
    local library
    for library in libcap2 libdlt2 libwrap0 libyajl2; do
        need_packages /usr/share/doc/$library/copyright $library
    done
    if [ ! -d target/daemons ]; then
        apt-cache show collectd-core >/dev/null 2>&1 || as_root apt-get update -qq
        unpack_packages "$PWD/target/daemons" collectd-core mosquitto
    fi
}

# Unpacks LinuxCNC for its ClassicLadder. Installing it would bring a hundred packages and a setuid program.
need_classicladder() {
    local library
    for library in libedit2 libgtk2.0-0 libudev1; do
        need_packages /usr/share/doc/$library/copyright $library
    done
    need_packages Xvfb xvfb unshare util-linux mount mount
    if [ ! -d target/linuxcnc ]; then
        apt-cache show linuxcnc-uspace >/dev/null 2>&1 || as_root apt-get update -qq
        unpack_packages "$PWD/target/linuxcnc" linuxcnc-uspace
        chmod u-s target/linuxcnc/usr/bin/*
    fi
}

# Installs the locked npm packages of a folder, and runs none of their scripts.
need_node_modules() {
    need_packages npm npm
    npm ci --prefix "$1" --silent --no-audit --no-fund --ignore-scripts
}
