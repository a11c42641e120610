"""Surveys, as the panel starts and shows them, in headless Chromium."""

import sys

from playwright.sync_api import expect

THERMOSTAT = "examples/thermostat"
# Milliseconds, for a whole survey.
LONG = 240_000


def answer(page, button):
    page.locator("#survey-button").click()
    page.get_by_role("dialog").get_by_role("button", name=button).click()


def check_results(page):
    expect(page.locator("#survey .lines")).to_contain_text("≤ 20 °C, off at ≥ 21 °C", timeout=LONG)
    expect(page.locator("#survey .matrix tr").nth(1)).to_contain_text("on at 20 °C")
    expect(page.locator("#survey svg text")).to_have_text(["20 °C", "21 °C", "off", "on"])
    with page.expect_download() as download:
        page.get_by_role("link", name="Download plan").click()
    plan = download.value.path().read_bytes()
    assert plan.startswith("\ufeffname,set,expect".encode()) and b"room.temperature = 20.9" in plan


def test_a_survey_warns_first_and_its_results_outlast_rbsim(start, page, complaints):
    page.set_viewport_size({"width": 360, "height": 700})
    sim = start(f"--clock real {THERMOSTAT}/bus.toml -- {sys.executable} {THERMOSTAT}/program.py")
    page.goto(sim.url + "/#tab=survey")
    expect(page.locator("#survey-state")).to_contain_text("moves each input")
    page.locator("#survey-button").click()
    expect(page.get_by_role("dialog")).to_contain_text("The outputs will move")
    page.keyboard.press("Escape")
    assert sim.api("GET", "verdict")["survey"] is None

    page.get_by_label("Longest delay").fill("0,3s")
    answer(page, "Start survey")
    expect(page.locator("#survey-state")).to_contain_text("left", timeout=LONG)
    check_results(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    sim.stop()
    expect(page.locator("#status")).to_contain_text("gone")
    check_results(page)
    # The browser itself reports that rbsim is gone.
    page.close()
    complaints[:] = [text for text in complaints if "Failed to load resource" not in text]


def test_a_stopped_survey_has_no_verdict_and_no_plan(start, page):
    page.goto(start(f"--clock real {THERMOSTAT}/bus.toml").url + "/#tab=survey")
    expect(page.locator("#survey-state")).to_contain_text("moves each input")
    answer(page, "Start survey")
    expect(page.locator("#survey-state")).to_have_text("Waiting for the master…")
    answer(page, "Stop survey")
    expect(page.locator("#survey-results")).to_contain_text("cut short")
    expect(page.locator("#tally")).to_contain_text("no verdict")
    expect(page.locator("#survey-plan")).to_be_hidden()
    page.locator("#reset").click()
    expect(page.get_by_role("dialog")).to_contain_text("The results of the survey")
    page.get_by_role("dialog").get_by_role("button", name="Reset").click()
    expect(page.locator("#survey-results")).to_have_text("")
