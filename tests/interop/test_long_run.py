"""`long-run` tells a leak from a garbage collector."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

PYTHON = [sys.executable, "tests/interop/masters/fast_logger.py"]
NODE = ["node", "tests/interop/masters/fast_logger.js"]
MASTERS = [
    ([*PYTHON, "sound"], "passed", "a quarter failed"),
    ([*NODE, "sound"], "passed", "a quarter failed"),
    ([*PYTHON, "leaks-files"], "failed", "its open files grew"),
    ([*PYTHON, "leaks-memory"], "failed", "its memory grew"),
    ([*NODE, "leaks-memory"], "failed", "its memory grew"),
]


def long_run(master):
    command = ["rbsim", "--json", "--device", "wr250@5", "--tcp=0", "--trial=long-run", "--", *master]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600, check=False)
    return json.loads(run.stdout.splitlines()[-1])


def test_a_leak_fails_and_a_garbage_collector_passes():
    with ThreadPoolExecutor(len(MASTERS)) as pool:
        verdicts = list(pool.map(long_run, [master for master, _, _ in MASTERS]))
    for (master, outcome, words), verdict in zip(MASTERS, verdicts, strict=True):
        case = verdict["trials"][-1]
        assert (case["kind"], case["outcome"]) == ("long-run", outcome), (master, case)
        assert words in case["message"], (master, case)
        assert not any("too few" in remark for remark in verdict["trial"]["remarks"]), (master, verdict)
