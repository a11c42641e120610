"""Test plans, with the thermostat of conftest.py as the master."""

import pytest

from rbsim import Error, Verdict, VerdictError

HEADER = "name,set,expect\n"
SOUND_ROW = "hot,wr250.sensor1 = 80,mr_to4.out1\n"
WRONG_ROW = "still on,wr250.sensor1 = 75,mr_to4.out1\n"


@pytest.fixture
def plan(tmp_path):
    def write(text):
        (tmp_path / "fan & lamp.csv").write_text(text)
        return tmp_path / "fan & lamp.csv"

    return write


def test_a_plan_gives_its_rows_and_a_failed_one_fails_the_verdict(bus, plan):
    bus.start_test_plan(plan(HEADER + SOUND_ROW + WRONG_ROW))
    rows = bus.wait_for_test_plan(timeout=60)
    assert [(row.row, row.name, row.outcome, row.observed) for row in rows] == [
        (2, "hot", "passed", {"mr-to4-3.out1": True}),
        (3, "still on", "failed", {"mr-to4-3.out1": False}),
    ]
    assert rows[0].reaction > 0 and rows[1].reaction is None
    assert bus.verdict().test_plan == rows
    with pytest.raises(VerdictError, match="row 3 failed: still on"):
        bus.assert_passed()


def test_only_a_reset_forgets_a_failed_row(bus, plan):
    for row in [WRONG_ROW, SOUND_ROW]:
        bus.start_test_plan(plan(HEADER + row))
        rows = bus.wait_for_test_plan(timeout=60)
    assert [row.outcome for row in rows] == ["passed"]
    with pytest.raises(VerdictError, match="in an earlier test plan, row 2 failed: still on"):
        bus.assert_passed()
    bus.reset()
    bus.start_test_plan(plan(HEADER + SOUND_ROW))
    bus.wait_for_test_plan(timeout=60)
    bus.assert_passed()


def test_a_row_that_has_not_run_is_no_pass(rbsim, plan):
    bus = rbsim("wr250", "mr-to4@3", check=False)
    with pytest.warns(UserWarning, match="ignored: `Owner`"):
        bus.start_test_plan(plan("name,set,expect,Owner\n" + SOUND_ROW))
    with pytest.raises(Error, match="not over after 0 s: waiting until the master"):
        bus.wait_for_test_plan(timeout=0)
    assert not bus.verdict().passed
    bus.close()
    with pytest.raises(VerdictError, match="row 2 not-run: hot"):
        bus.assert_passed()


def test_a_plan_that_cannot_start_says_why(rbsim, plan):
    bus = rbsim("wr250")
    with pytest.raises(Error, match=r"fan & lamp\.csv: row 2, column expect"):
        bus.start_test_plan(plan(HEADER + SOUND_ROW))
    with pytest.raises(Error, match=r"cannot read the test plan .*no-such\.csv"):
        bus.start_test_plan("no-such.csv")
    with pytest.raises(Error, match="no test plan has been started"):
        bus.wait_for_test_plan()


def test_a_verdict_can_be_made_without_rows():
    assert Verdict([], [], [], []).test_plan == []
