"""How the fixture ends a test, seen from outside a pytest run."""

import os
import signal
import time
from pathlib import Path

import pytest

HEAD = """
import pytest
from pymodbus.client import ModbusSerialClient

def misread(bus):
    with ModbusSerialClient(bus.port, parity="E") as master:
        master.read_holding_registers(0)
"""


def run(pytester, tests, *flags):
    pytester.makepyfile(HEAD + tests)
    return pytester.runpytest_subprocess(*flags)


def test_a_finding_fails_the_test_with_its_cure(pytester):
    result = run(pytester, 'def test(rbsim): misread(rbsim("wr250"))')
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["bad-address on wr250*", "*off by one*", "*Captured rbsim teardown*"])


def test_allowed_findings_and_no_master_pass(pytester):
    tests = """
def test_allowed(rbsim): misread(rbsim("wr250", allow=["bad-address", "bad-value"]))
def test_no_master(rbsim): rbsim("wr250", strict=True)
def test_no_bus(rbsim): pass
def test_unchecked(rbsim):
    bus = rbsim("wr250", check=False)
    misread(bus)
    assert [finding.kind for finding in bus.verdict().findings] == ["bad-address"]
@pytest.mark.xfail(strict=True)
def test_known(rbsim): misread(rbsim("wr250"))
"""
    run(pytester, tests, "-W", "error").assert_outcomes(passed=4, xfailed=1)


def test_what_shows_only_at_the_end_is_no_pass(pytester):
    tests = """
@pytest.fixture
def untidy(rbsim):
    bus = rbsim("wr250")
    yield
    misread(bus)
def test_clean_up(untidy): pass
def test_denied(rbsim): rbsim("wr250", deny="no-requests")
"""
    run(pytester, tests).assert_outcomes(passed=2, errors=2)


def test_a_failing_test_is_reported_once_and_a_dead_rbsim_is_no_pass(pytester):
    tests = """
def test_own(rbsim):
    misread(rbsim("wr250"))
    assert False
def test_killed(rbsim): rbsim("wr250")._process._child.kill()
"""
    result = run(pytester, tests, "-k", "test_own")
    result.assert_outcomes(failed=1)
    result = run(pytester, tests, "-k", "test_killed")
    assert result.parseoutcomes()["failed"] == 1
    result.stdout.fnmatch_lines(["*rbsim does not answer*"])


def test_nothing_leaks_between_tests_under_xdist(pytester):
    tests = """
@pytest.mark.parametrize("degrees", range(100, 120))
def test(rbsim, degrees):
    bus = rbsim("wr250")
    assert bus["wr250.sensor1"] == 20
    bus["wr250.sensor1"] = degrees
    with ModbusSerialClient(bus.port, parity="E") as master:
        assert master.read_holding_registers(1).registers == [degrees]
"""
    run(pytester, tests, "-n", "4").assert_outcomes(passed=20)


def test_the_fixture_has_the_names_of_the_package_that_it_hides(pytester):
    tests = """
import rbsim as package
def test(rbsim):
    with pytest.raises(rbsim.Error, match="nonesuch"):
        rbsim("nonesuch")
    assert all(getattr(rbsim, name) is getattr(package, name) for name in package.__all__)
"""
    run(pytester, tests).assert_outcomes(passed=1)


def test_a_suite_without_the_fixture_is_left_alone(pytester):
    run(pytester, "def test(): pass").assert_outcomes(passed=1)


def is_running(process_id):
    try:
        return "(zombie)" not in Path(f"/proc/{process_id}/status").read_text()
    except OSError:
        return False


@pytest.mark.parametrize("death", ["os._exit(1)", "os.kill(os.getpid(), 9)"])
def test_rbsim_ends_with_a_killed_pytest_even_if_a_fork_lives_on(pytester, death):
    tests = f"""
import os, pathlib, time
def test(rbsim):
    ids = [rbsim("wr250")._process._child.pid for _ in range(2)]
    if not (fork := os.fork()):
        time.sleep(120)
        os._exit(0)
    pathlib.Path("ids").write_text(" ".join(map(str, [fork, *ids])))
    {death}
"""
    run(pytester, tests)
    fork, *buses = map(int, (pytester.path / "ids").read_text().split())
    deadline = time.monotonic() + 30
    while any(map(is_running, buses)) and time.monotonic() < deadline:
        time.sleep(0.02)
    survivors = list(filter(is_running, [fork, *buses]))
    for survivor in survivors:
        os.kill(survivor, signal.SIGKILL)
    assert survivors == [fork]


def test_a_bus_outlives_the_thread_that_started_it_and_a_fork(pytester):
    tests = """
import os
from concurrent.futures import ThreadPoolExecutor
def test(rbsim):
    with ThreadPoolExecutor() as pool:
        bus = pool.submit(rbsim, "wr250").result()
    if not (fork := os.fork()):
        os._exit(0)
    os.waitpid(fork, 0)
    assert bus["wr250.sensor1"] == 20
"""
    run(pytester, tests).assert_outcomes(passed=1)
