#!/usr/bin/env bash
# A CI job with rbsim in the background, on a socat pair that stands in for a cable.
# Needs rbsim, socat and mbpoll on the PATH.
set -eu
folder=$(mktemp -d)
cd "$folder"
trap 'jobs -pr | xargs -r kill; wait; rm -r "$folder"' EXIT

socat pty,raw,echo=0,link=master pty,raw,echo=0,link=device &
until [ -e device ]; do kill -0 $!; sleep 0.1; done

rbsim --device wr250@10 --port device --strict --json >run.json &
rbsim=$!
until grep -qs '"event":"ready"' run.json; do kill -0 $rbsim; sleep 0.1; done

mbpoll -m rtu -b 9600 -P none -a 10 -0 -r 1 -c 2 -1 -q master   # your master goes here

kill $rbsim
wait $rbsim   # exits with 3 if the verdict has failed
