"""Sound and flawed masters on other people's libraries, on trial."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

BUS = (
    "--device urb40@1 --device mr-aop4@2 --device wr250@5 --set wr250.sensor1=72 --set wr250.sensor2=31 "
    "--set urb40.timeout=3"
)
MASTERS = {
    "pymodbus": [sys.executable, "tests/interop/poller.py", "pymodbus"],
    "libmodbus": [sys.executable, "tests/interop/poller.py", "libmodbus"],
    "tokio-modbus": ["target/debug/examples/poller"],
}
EVERYWHERE = {
    "silence",
    "busy",
    "split-reply",
    "late-reply",
    "lost-write",
    "power-dip",
    "outage",
    "late-start",
    "sensor-fault",
    "range",
}
APPLIES = {
    "--pty": EVERYWHERE | {"corrupt", "wrong-address", "noise", "truncate"},
    "--tcp=0": EVERYWHERE | {"disconnect", "gateway-restart", "dead-connection"},
}
# Each habit, the troubles that it must fail, and the device that they come to.
FLAWS = [
    ("writes-once", {"lost-write", "power-dip"}, "mr-aop4"),
    ("retries-forever", {"outage"}, "wr250"),
    ("dies-on-error", {"silence", "busy"}, "wr250"),
]
# What a master fails that does nothing after an error. pymodbus empties its input and connects again by itself,
# and tokio-modbus drops what it has read along with a reply.
UNMENDED = {"pymodbus": set(), "libmodbus": {"late-reply", "disconnect"}, "tokio-modbus": {"disconnect"}}


def trial(library, link, habit, kinds=None, device=None):
    flags = [f"--trial={','.join(kinds)}", "--trial-devices", device] if kinds else ["--trial"]
    command = ["rbsim", "--json", "--strict", link, *BUS.split(), *flags, "--survey-wait=0.5s"]
    command += ["--", *MASTERS[library], habit]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    cases = json.loads(run.stdout.splitlines()[-1])["trials"]
    kinds_with = {
        outcome: {case["kind"] for case in cases if case["outcome"] == outcome}
        for outcome in ("passed", "failed")
    }
    return run.returncode, kinds_with, run.stderr[-4000:]


@pytest.mark.parametrize("library", MASTERS)
@pytest.mark.parametrize("link", APPLIES)
def test_a_sound_master_passes_and_each_flawed_one_fails(library, link):
    flaws = list(FLAWS)
    if unmended := UNMENDED[library] & APPLIES[link]:
        flaws.append(("never-mends", unmended, "wr250"))
    with ThreadPoolExecutor(len(flaws)) as pool:
        flawed = pool.map(lambda flaw: trial(library, link, *flaw), flaws)
        status, kinds, log = trial(library, link, "sound")
        assert (status, kinds) == (0, {"passed": APPLIES[link], "failed": set()}), log
        for (habit, expected, _), (status, kinds, log) in zip(flaws, flawed, strict=True):
            assert (habit, status, kinds["failed"]) == (habit, 3, expected), log
