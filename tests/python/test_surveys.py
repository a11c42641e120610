"""Surveys, with the thermostat of conftest.py as the master."""

import pytest

from rbsim import Error, VerdictError


def test_a_survey_gives_its_effects_and_a_plan_that_the_master_passes(bus, tmp_path):
    bus.start_survey(wait=0.3)
    survey = bus.wait_for_survey(timeout=120)
    (switch,) = (effect for effect in survey.effects if effect.kind == "switch")
    assert (switch.input, switch.output) == ("wr250-5.sensor1", "mr-to4-3.out1")
    assert (switch.on_at, switch.off_at, switch.input_unit, switch.points) == (80, 79, "°C", None)
    assert (survey.problem, survey.unexplained) == (None, {})
    verdict = bus.verdict()
    assert verdict.survey == survey and verdict.passed
    assert "no-hysteresis" in [advice.kind for advice in verdict.advice]

    (tmp_path / "plan.csv").write_bytes(bus.survey_plan())
    bus.start_test_plan(tmp_path / "plan.csv")
    assert {row.outcome for row in bus.wait_for_test_plan(timeout=120)} == {"passed"}


def test_a_survey_that_is_not_complete_is_no_pass(rbsim):
    bus = rbsim("wr250", check=False)
    bus.start_survey()
    with pytest.raises(Error, match="survey is not over after 0 s: waiting for the master"):
        bus.wait_for_survey(timeout=0)
    with pytest.raises(Error, match="has no test plan"):
        bus.survey_plan()
    assert bus.verdict().failures == ["the survey is not complete: it is still running"]
    bus.api("DELETE", "survey")
    assert "cut short" in bus.wait_for_survey().problem
    bus.start_survey("1s")
    bus.close()
    with pytest.raises(
        VerdictError, match=r"an earlier survey is not complete.*\nthe survey is not complete"
    ):
        bus.assert_passed()
