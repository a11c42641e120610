"""The example's test plan, with its pymodbus program as the master."""

import json
import subprocess
import sys

import pytest

FOLDER = "examples/thermostat"


def run_plan(plan, flags, flaw):
    """The exit status, and the rows."""
    master = [sys.executable, f"{FOLDER}/program.py", *flaw]
    command = ["rbsim", f"{FOLDER}/bus.toml", "--json", "--test-plan", plan, *flags, "--", *master]
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=300, check=False)
    return result.returncode, json.loads(result.stdout.splitlines()[-1])["test_plan"]


@pytest.mark.parametrize(
    ("flaw", "status", "failed"), [([], 0, []), (["--no-hysteresis"], 3, [(5, "the heater keeps running")])]
)
def test_the_plan_fails_only_the_flawed_program(flaw, status, failed):
    exit_status, rows = run_plan(f"{FOLDER}/plan.csv", ["--strict"], flaw)
    assert [(row["row"], row["name"]) for row in rows if row["outcome"] != "passed"] == failed
    assert (exit_status, len(rows)) == (status, 8)
