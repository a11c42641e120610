"""Runs sound masters beside four busy loops for each core. None may fail. Usage: load.py RBSIM_BINARY"""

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
RUNS_AT_ONCE = 4


def count_failures(flag: str, wrapper: list[str], runs: int) -> int:
    def has_failed(master: list[str]) -> bool:
        command = [sys.argv[1], *BUS.split(), "--strict", flag, "--", *wrapper, *master]
        run = subprocess.run(command, capture_output=True, text=True, timeout=900, check=False)
        if run.returncode != 0:
            print(run.stderr[-2000:], file=sys.stderr)
        return run.returncode != 0

    with ThreadPoolExecutor(RUNS_AT_ONCE) as pool:
        return sum(pool.map(has_failed, islice(cycle(MASTERS), runs)))


def main() -> None:
    loops = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(4 * (os.cpu_count() or 1))]
    try:
        strict = count_failures("--pty", FOR_A_WHILE, 100)
        print(f"--strict: {strict} of 100 runs failed", flush=True)
        trials = count_failures("--trial", [], 10)
        print(f"--trial: {trials} of 10 runs failed")
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()
    sys.exit(strict + trials > 0)


if __name__ == "__main__":
    main()
