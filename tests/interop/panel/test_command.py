"""Trials of a COMMAND, as the panel starts and shows them, in headless Chromium."""

import re

import pytest
from playwright.sync_api import expect

# Milliseconds, for a whole trial.
LONG = 90_000


@pytest.fixture
def crashing_master(tmp_path):
    """A COMMAND that exits when a read fails."""
    script = tmp_path / "master.sh"
    script.write_text("while rbsim read wr250@5 sensor1 --timeout 1s >/dev/null; do sleep 0.1; done; exit 7")
    return f"-- sh {script}"


def test_a_trial_from_the_page_restarts_the_command(start, page, crashing_master):
    sim = start(f"--device wr250@5 --clock real {crashing_master}")
    page.goto(sim.url + "/#tab=trial")
    expect(page.locator("#trial-state")).to_contain_text("It restarts the master")
    page.get_by_label("Troubles to try").select_option("late-start")
    page.get_by_role("button", name="Start trial").click()
    expect(page.locator("#tab-trial")).to_have_text("Trial (1/2)", timeout=LONG)
    expect(page.locator("#trial-state")).to_have_text("No pass: 2 of 2 cases failed.", timeout=LONG)
    expect(page.locator("#trial-table td")).to_have_text(["FAILED", "FAILED"])
    expect(page.locator("#entries")).not_to_contain_text("restart the PLC")
    newest = page.locator("#entries li").first
    expect(newest).to_contain_text("sensor1")
    expect(newest).not_to_have_text(newest.text_content())


def test_a_trial_whose_chosen_cases_are_all_skipped_has_not_passed(start, page, tmp_path):
    (tmp_path / "master.sh").write_text("while :; do rbsim read wr250@5 sensor1 >/dev/null; sleep 0.1; done")
    page.goto(start(f"--device wr250@5 --clock real -- sh {tmp_path}/master.sh").url + "/#tab=trial")
    # The master writes nothing that could be lost.
    page.get_by_label("Troubles to try").select_option("lost-write")
    page.get_by_role("button", name="Start trial").click()
    expect(page.locator("#trial-notes")).to_contain_text("every case of lost-write was skipped", timeout=LONG)
    expect(page.locator("#trial-state")).to_have_text(re.compile("^No pass, .* of 1 case"))


def test_the_result_can_be_opened_and_scrolled_after_the_run(start, page, complaints, crashing_master):
    # A pty has no connection to close, so `disconnect` is skipped.
    sim = start(f"--device wr250@5-7 --clock real --trial=busy,disconnect {crashing_master}")
    page.set_viewport_size({"width": 1000, "height": 560})
    page.goto(sim.url)
    expect(page.locator("#status")).to_contain_text("Live")
    expect(page.locator("#status")).to_contain_text("gone", timeout=LONG)
    page.get_by_role("tab", name="Trial").click()
    expect(page.locator("#trial-state")).to_have_text("No pass: 2 of 2 cases failed.")
    expect(page.locator("#trial-table td")).to_have_text(["FAILED", "FAILED", "skipped"])
    page.locator("#trial-table").hover()
    page.mouse.wheel(0, 500)
    page.wait_for_function("() => document.querySelector('#trial .scroll').scrollTop > 0")
    page.locator("#tally").click()
    expect(page.locator("#findings .cure").first).to_be_visible()
    assert page.evaluate("document.querySelector('#trial-button').inert")
    page.goto("about:blank")
    # The browser itself reports each attempt to reconnect.
    complaints[:] = [text for text in complaints if "Failed to load resource" not in text]
