"""Times surveys and trials of the programs in masters/plc.py. Usage: survey.py RBSIM_BINARY [CASE]..."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import time
from collections.abc import Callable

PLC = [sys.executable, "benches/masters/plc.py"]
PLANT = ["mr-aop4@2", "mr-to4@3", "wrf07@4", "wr250@5"]
PLANT_ROOM_LIMIT_SECONDS = 60
SUBSTATION_LIMIT_SECONDS = 240
ROOMS_RATIO_LIMIT = 3
PLANT_ROOM_TRIAL_LIMIT_SECONDS = 150
SUBSTATION_TRIAL_LIMIT_SECONDS = 360

# Where a switch goes on and off, or where a curve has its first and last corner.
Limits = tuple[float, float]
PLANT_LIMITS: list[Limits] = [(80, 70), (120, 110), (3, 6), (17, 22), (800, 1200)]


def survey_seconds(program: list[str], devices: list[str], limits: list[Limits]) -> float:
    """A time counts only if the survey has found just these limits."""
    flags = [f"--device={device}" for device in devices]
    command = [sys.argv[1], "--json", "--line=19200 8E1", *flags, "--survey", "--", *PLC, *program]
    began = time.perf_counter()
    run = subprocess.run(command, capture_output=True, text=True, timeout=1800, check=False)
    seconds = time.perf_counter() - began
    if run.returncode != 0:
        sys.exit(f"{run.stderr[-4000:]}\nthe survey ended with status {run.returncode}")
    effects = json.loads(run.stdout.splitlines()[-1])["survey"]["effects"]
    found = [(it["on_at"], it["off_at"]) for it in effects if it["kind"] == "switch"]
    found += [(it["points"][0][0], it["points"][-1][0]) for it in effects if it["kind"] == "curve"]
    if len(found) != len(limits) or set(found) != set(limits):
        sys.exit(f"{run.stderr[-4000:]}\nthe survey found the limits {found} instead of {limits}")
    return seconds


def plant_room() -> bool:
    seconds = survey_seconds(["plant-room"], PLANT, PLANT_LIMITS)
    print(
        f"6 inputs, a cycle of 20 ms, a delay of 1 s: {seconds:.0f} s (at most {PLANT_ROOM_LIMIT_SECONDS} s)"
    )
    return seconds <= PLANT_ROOM_LIMIT_SECONDS


def substation() -> bool:
    seconds = survey_seconds(["substation"], [*PLANT, "wr250@6"], [*PLANT_LIMITS, (60, 55), (40, 90)])
    print(
        f"16 inputs, a cycle of 0.2 s, a delay of 3 s: {seconds:.0f} s (at most {SUBSTATION_LIMIT_SECONDS} s)"
    )
    return seconds <= SUBSTATION_LIMIT_SECONDS


def rooms_seconds(count: int) -> float:
    devices = [f"wrf07@10-{9 + count}", f"mr-to4@50-{49 + count}"]
    limits = [((180 + room) / 10, (190 + 2 * room) / 10) for room in range(count)]
    return survey_seconds(["rooms", str(count)], devices, limits)


def rooms() -> bool:
    few, many = rooms_seconds(2), rooms_seconds(20)
    print(f"2 rooms: {few:.0f} s")
    print(f"20 rooms: {many:.0f} s, {many / few:.1f} times as long (less than {ROOMS_RATIO_LIMIT})")
    return many < ROOMS_RATIO_LIMIT * few


def trial(program: str, devices: list[str], limit: int) -> bool:
    flags = [f"--device={device}" for device in devices]
    command = [sys.argv[1], "--line=19200 8E1", *flags, "--trial", "--", *PLC, program]
    began = time.perf_counter()
    run = subprocess.run(command, capture_output=True, text=True, timeout=1800, check=False)
    seconds = time.perf_counter() - began
    estimate = re.search(r"trial: .*(about .*) left", run.stderr)
    if run.returncode != 0 or not estimate:
        sys.exit(f"{run.stderr[-4000:]}\nthe trial ended with status {run.returncode}")
    print(
        f"a whole trial of {program}: {seconds:.0f} s (at most {limit} s), first estimated at {estimate[1]}"
    )
    return seconds <= limit


def main() -> None:
    cases: dict[str, Callable[[], bool]] = {
        "plant-room": plant_room,
        "substation": substation,
        "rooms": rooms,
        "plant-room-trial": lambda: trial("plant-room", PLANT, PLANT_ROOM_TRIAL_LIMIT_SECONDS),
        "substation-trial": lambda: trial("substation", [*PLANT, "wr250@6"], SUBSTATION_TRIAL_LIMIT_SECONDS),
    }
    names = sys.argv[2:] or list(cases)
    if not set(names) <= set(cases):
        sys.exit(f"the cases are {', '.join(cases)}")
    are_in_time = [cases[name]() for name in names]
    sys.exit(not all(are_in_time))


if __name__ == "__main__":
    main()
