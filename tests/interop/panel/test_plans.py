"""Test plans, as the panel starts and shows them, in headless Chromium."""

import sys

from playwright.sync_api import expect

THERMOSTAT = "examples/thermostat"
FLAWED = f"--clock real {THERMOSTAT}/bus.toml -- {sys.executable} {THERMOSTAT}/program.py --no-hysteresis"
# Milliseconds, for a whole plan.
LONG = 90_000


def open_tab(page, sim):
    page.goto(sim.url + "/#tab=test-plan")
    expect(page.locator("#test-plan-state")).to_contain_text("CSV or XLSX")


def start_plan(page, text):
    file = {"name": "<i>&.csv", "mimeType": "text/csv", "buffer": text.encode()}
    page.get_by_label("File of the test plan").set_input_files(file)
    page.locator("#test-plan-button").click()


def test_a_failed_row_counts_in_the_verdict_until_a_reset(start, page):
    open_tab(page, start(FLAWED))
    start_plan(
        page,
        "name,set,expect,Owner\n"
        "<b>on</b>,room.temperature = 20,outputs.heater\n"
        "still on,room.temperature = 20.9,outputs.heater\n",
    )
    expect(page.locator("#test-plan-remarks")).to_contain_text("ignored: `Owner`")
    expect(page.locator("#test-plan-state")).to_have_text(
        "<i>&.csv: 1 of 2 rows failed (row 3).", timeout=LONG
    )
    expect(page.locator("#test-plan-rows b")).to_have_text(["passed", "FAILED"])
    expect(page.locator("#test-plan-rows tr").first).to_contain_text("<b>on</b>")
    expect(page.locator("#test-plan-untouched")).to_contain_text("outputs.alarm")
    page.locator("#test-plan-button").click()
    expect(page.get_by_role("dialog")).to_contain_text("lose the rows of the last plan")
    page.keyboard.press("Escape")

    expect(page.locator("#tally")).to_contain_text("1 failure")
    page.locator("#tally").click()
    expect(page.locator("#verdict-summary")).to_contain_text("1 of 2 rows passed")
    expect(page.locator("#findings li").first).to_contain_text("Row 3 failed: still on")
    expect(page.locator("#findings li").first).to_contain_text("Set: room.temperature = 20.9")
    expect(page.locator("#findings li").first).to_contain_text("Seen: outputs.heater = false")
    page.locator("#reset").click()
    expect(page.get_by_role("dialog")).to_contain_text("The results of the test plan")
    page.get_by_role("dialog").get_by_role("button", name="Reset").click()
    expect(page.locator("#tally")).not_to_contain_text("failure")
    expect(page.locator("#test-plan-rows tr, #test-plan li")).to_have_count(0)


def test_a_stopped_plan_has_no_verdict_and_fits_a_phone(start, page):
    page.set_viewport_size({"width": 360, "height": 700})
    open_tab(page, start(FLAWED))
    start_plan(page, f"name,expect,hold\nquiet,!outputs.heater,\n{'long' * 40},!outputs.heater,1h\n")
    expect(page.locator("#tab-test-plan")).to_have_text("Test plan (1/2)", timeout=LONG)
    expect(page.locator("#test-plan-state")).to_contain_text("2/2 longlong")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.locator("#reset").click()
    expect(page.get_by_role("dialog")).to_contain_text("The test plan that is running")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Stop plan").click()
    page.get_by_role("dialog").get_by_role("button", name="Stop plan").click()
    expect(page.locator("#test-plan-rows b")).to_have_text(["passed", "not run"])
    expect(page.locator("#tally")).to_contain_text("no verdict")
    expect(page.locator("#findings")).to_contain_text("the plan was cut short")


def test_a_refusal_names_its_cause(start, page, complaints, tmp_path):
    open_tab(page, start(f"{THERMOSTAT}/bus.toml"))
    remarks = page.locator("#test-plan-remarks")
    page.locator("#test-plan-button").click()
    expect(remarks).to_contain_text("Choose its file first")
    plan = tmp_path / "plan.csv"
    plan.write_text("name,expect\ntypo,outputs.heatr\n")
    page.get_by_label("File of the test plan").set_input_files(plan)
    page.locator("#test-plan-button").click()
    expect(remarks).to_contain_text("plan.csv: row 2, column expect")
    plan.unlink()
    page.locator("#test-plan-button").click()
    expect(remarks).to_contain_text("Choose it again")
    # The browser itself reports the refused request.
    complaints[:] = [text for text in complaints if "Failed to load resource" not in text]


def test_an_error_of_rbsims_own_replaces_the_counts(start, page):
    sim = start("--device wr250")
    verdict = {**sim.api("GET", "verdict"), "internal_error": "a thread has panicked"}
    page.route("**/api/verdict*", lambda route: route.fulfill(json=verdict))
    page.goto(sim.url)
    expect(page.locator("#tally")).to_have_text("⚠ No verdict: rbsim has failed")
    expect(page.locator("#findings li").first).to_contain_text("a thread has panicked")
