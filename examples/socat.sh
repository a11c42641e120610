#!/usr/bin/env bash
# Commissions a factory-new URB40 with mbpoll, over a socat pair that stands in for a cable.
# Needs rbsim, socat and mbpoll on the PATH.
set -euo pipefail

cable=$(mktemp -d)
socat pty,raw,echo=0,link="$cable/master" pty,raw,echo=0,link="$cable/device" &
socat=$!
trap 'kill $socat; wait; rm -r "$cable"' EXIT
until [ -e "$cable/master" ] && [ -e "$cable/device" ]; do sleep 0.05; done

commission() {
    # A pty has no parity. With one value mbpoll would use function 06, which the URB40 lacks.
    poll() { mbpoll -m rtu -b 9600 -P none -0 -1 -q "$@"; }
    poll -a 247 -r 0 -c 4 "$1"   # the factory settings
    poll -a 247 -r 0 "$1" 12 1   # address 12, still 9600 baud
    poll -a 12 -r 6 "$1" 1 0     # K1 on, K2 off
    echo "K1 is closed: $(rbsim get urb40.k1_contact)"
}
export -f commission

# shellcheck disable=SC2016
rbsim --device urb40 --port "$cable/device" --strict -- bash -ec 'commission "$0"' "$cable/master"
