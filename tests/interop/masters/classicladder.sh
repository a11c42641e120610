#!/bin/sh
# Runs a ladder program in ClassicLadder. Usage: classicladder.sh UNPACKED_LINUXCNC PROGRAM
#
# LinuxCNC has fixed paths and fixed keys for its shared memory, and refuses to run as root. So it gets namespaces of
# its own, in which its files lie over /usr. All its processes end with this one.
set -eu
if [ $$ != 1 ]; then
    exec unshare --map-user=1000 --map-group=1000 --keep-caps --mount --ipc --net --pid --kill-child "$0" "$@"
fi
mount -t overlay -o "lowerdir=$1/usr:/usr" overlay /usr
export HOME="$PWD" TMP="$PWD"

halcmd loadrt threads name1=scan period1=5000000
halcmd loadrt classicladder_rt
halcmd addf classicladder.0.refresh scan
halcmd start

# Its Modbus master runs only together with its window.
mkfifo display
Xvfb -displayfd 3 -nolisten unix 3>display &
read -r number <display
DISPLAY=:$number classicladder --modmaster "$2"
