"""Times a whole trial of a sound logger, and the tracing of 5 and of 200 inputs. Usage: trial.py RBSIM_BINARY"""

from __future__ import annotations

import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LOGGER = [sys.executable, "benches/logger.py"]
SENSORS = ["--device", "wr250@5", "--set", "wr250.sensor1=72", "--set", "wr250.sensor2=31"]
TRIAL_LIMIT_SECONDS = 60
TRACING_RATIO_LIMIT = 3
REGISTERS_PER_READ = 100
TRACING_RUNS = 3


def meter(folder: Path, inputs: int) -> list[str]:
    """The flags for a device at address 7 with so many inputs."""
    points = "".join(
        f'[[point]]\nname = "p{n}"\nkind = "input"\nholding = {n}\ntype = "i16"\ndefault = {100 + 10 * n}\n'
        for n in range(inputs)
    )
    (folder / "meter.toml").write_text(f'model = "meter"\n{points}')
    return ["--device", f"{folder}/meter.toml@7"]


def run_trial(flags: list[str], blocks: list[str], inputs: int) -> str:
    """Returns the log. A time counts only if every input was traced and the logger passed."""
    command = [sys.argv[1], "--json", "--pty", *flags, "--", *LOGGER, *blocks]
    run = subprocess.run(command, capture_output=True, text=True, timeout=900, check=False)
    if run.returncode != 0:
        sys.exit(f"{run.stderr[-2000:]}\nthe trial ended with status {run.returncode}")
    traced = {trace["point"] for trace in json.loads(run.stdout.splitlines()[-1])["traces"]}
    if len(traced) != inputs:
        sys.exit(f"{run.stderr[-2000:]}\n{len(traced)} of {inputs} inputs were traced")
    return run.stderr


def whole_trial_seconds(folder: Path) -> float:
    began = time.perf_counter()
    run_trial([*SENSORS, *meter(folder, 3), "--trial"], ["5:1:2", "7:0:3"], inputs=5)
    return time.perf_counter() - began


def logged_at(log: str, words: str) -> float:
    line = re.search(rf"(\d+\.\d+) \S+ trial: {words}", log)
    if not line:
        sys.exit(f"{log[-2000:]}\nthe log has no line `trial: {words}`")
    return float(line[1])


def tracing_seconds(folder: Path, inputs: int) -> float:
    """From the first move of an input to the first trouble."""
    firsts = range(0, inputs, REGISTERS_PER_READ)
    blocks = [f"7:{first}:{min(REGISTERS_PER_READ, inputs - first)}" for first in firsts]
    log = run_trial([*meter(folder, inputs), "--trial=silence"], blocks, inputs)
    return logged_at(log, "1/") - logged_at(log, "tracing")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole = whole_trial_seconds(folder)
        print(f"a whole trial on two devices: {whole:.1f} s (at most {TRIAL_LIMIT_SECONDS} s)", flush=True)
        few, many = (
            statistics.median(tracing_seconds(folder, inputs) for _ in range(TRACING_RUNS))
            for inputs in (5, 200)
        )
    print(f"tracing 5 inputs: {few:.1f} s")
    print(f"tracing 200 inputs: {many:.1f} s, {many / few:.1f} times as long (at most {TRACING_RATIO_LIMIT})")
    sys.exit(whole > TRIAL_LIMIT_SECONDS or many > TRACING_RATIO_LIMIT * few)


if __name__ == "__main__":
    main()
