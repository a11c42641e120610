"""Runs sound masters beside four busy loops for each core. None may fail.

Usage: load.py RBSIM_BINARY [strict] [trials] [controllers]
"""

from __future__ import annotations

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice

BUS = "--device urb40@1 --device mr-aop4@2 --device wr250@5 --set wr250.sensor1=72 --set urb40.timeout=3"
MASTERS = [
    [sys.executable, "tests/interop/poller.py", "libmodbus", "sound"],
    [sys.executable, "tests/interop/poller.py", "pymodbus", "sound"],
    ["target/release/examples/poller", "sound"],
]
# A poller never ends by itself. The status 124 means that `timeout` ended it.
FOR_A_WHILE = ["sh", "-c", 'timeout 6 "$@"; [ $? = 124 ]', "sh"]
PLC = [sys.executable, "benches/masters/plc.py"]
PLANT = "--device mr-aop4@2 --device mr-to4@3 --device wrf07@4 --device wr250@5"
CONTROLLERS = [
    [*PLANT.split(), "--survey-wait=2s", "--", *PLC, "plant-room"],
    ["--device=wrf07@10", "--device=mr-to4@50", "--survey-wait=1s", "--", *PLC, "rooms", "1"],
    ["--device=wrf07@10-11", "--device=mr-to4@50-51", "--survey-wait=1s", "--", *PLC, "rooms", "2"],
]

STRICT = [*BUS.split(), "--strict"]
# The arguments of each kind of run, how many runs there are, and how many of them at once.
CASES = {
    "strict": ([[*STRICT, "--pty", "--", *FOR_A_WHILE, *master] for master in MASTERS], 100, 4),
    "trials": ([[*STRICT, "--trial", "--", *master] for master in MASTERS], 10, 4),
    "controllers": ([["--line=19200 8E1", "--trial", *arguments] for arguments in CONTROLLERS], 100, 15),
}


def has_failed(arguments: list[str]) -> bool:
    run = subprocess.run([sys.argv[1], *arguments], capture_output=True, text=True, timeout=1800, check=False)
    if run.returncode != 0:
        print(run.stderr[-4000:], file=sys.stderr, flush=True)
    return run.returncode != 0


def count_failures(name: str) -> int:
    kinds, runs, at_once = CASES[name]
    with ThreadPoolExecutor(at_once) as pool:
        failures = sum(pool.map(has_failed, islice(cycle(kinds), runs)))
    print(f"{name}: {failures} of {runs} runs failed", flush=True)
    return failures


def main() -> None:
    names = sys.argv[2:] or list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"no case is called {unknown[0]}; choose from {', '.join(CASES)}")
    loops = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(4 * (os.cpu_count() or 1))]
    try:
        failures = sum(count_failures(name) for name in names)
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
