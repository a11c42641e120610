"""A survey of a ladder program in ClassicLadder. rbsim cannot restart it, as it cannot restart a real PLC.

masters/room.clp reads a WRF07, and has these rungs:

- The heater (out1) is set at 20 °C and reset at 21 °C.
- The alarm (out2) is set after 0.5 s at a humidity of 90 %, and reset by input 1.
- The fan (out3) follows input 2.
- The damper goes from 0 V at a humidity of 50 % to 10 V at 70 %.
"""

import json
import subprocess
from pathlib import Path

import pytest

MASTERS = Path(__file__).parent / "masters"
LINUXCNC = Path(__file__).parents[2] / "target/linuxcnc"
BUS = ["--device=mr-aop4@2", "--device=mr-to4@3", "--device=wrf07@4", "--line=38400 8N2", "--pty=line"]


def survey(folder):
    command = ["rbsim", "--json", *BUS, "--survey", "--survey-wait=1s"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as rbsim:
        rbsim.stdout.readline()
        plc = subprocess.Popen([MASTERS / "classicladder.sh", LINUXCNC, MASTERS / "room.clp"], cwd=folder)
        try:
            output, _ = rbsim.communicate(timeout=300)
        finally:
            plc.kill()
            plc.wait()
            rbsim.kill()
    assert rbsim.returncode == 0
    return json.loads(output.splitlines()[-1])["survey"]


def test_a_survey_finds_what_the_rungs_say(tmp_path):
    assert LINUXCNC.is_dir(), "run scripts/interop-tests, which unpacks LinuxCNC"
    result = survey(tmp_path)
    effects = [effect for effect in result["effects"] if effect["kind"] != "failure"]
    assert [(effect["kind"], effect["input"], effect["output"]) for effect in effects] == [
        ("curve", "wrf07-4.humidity", "mr-aop4-2.out1_volts"),
        ("switch", "wrf07-4.temperature", "mr-to4-3.out1"),
        ("switch", "wrf07-4.humidity", "mr-to4-3.out2"),
        ("state", "wrf07-4.input2", "mr-to4-3.out3"),
    ]
    damper, heater, alarm, fan = effects
    assert damper["points"] == [pytest.approx([50, 0], abs=0.01), pytest.approx([70, 10], abs=0.01)]
    assert (heater["on_at"], heater["off_at"]) == (20, 21)
    assert (alarm["on_at"], alarm["off_at"], alarm["reset_by"]) == (90, None, "wrf07-4.input1")
    assert alarm["on_delay"] == pytest.approx(0.5, abs=0.3)
    assert (fan["when"], fan["value"]) == (True, True)
    # No rung looks at a failure.
    assert {effect["value"] for effect in result["effects"] if effect["kind"] == "failure"} == {"keeps"}
    assert result["unexplained"] == []
