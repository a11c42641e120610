"""The panel asks before it loses something for good."""

import pytest
from playwright.sync_api import expect
from pymodbus.client import ModbusTcpClient


@pytest.fixture
def changes(page):
    """The method of each request by which the page changes something."""
    methods = []
    page.on("request", lambda request: request.method != "GET" and methods.append(request.method))
    return methods


def answer(page, button, *keys):
    page.locator(button).press("Enter")
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    for key in keys:
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator(button)).to_be_focused()


def test_reset_says_what_is_lost_and_is_cancelled_by_mouse_or_keyboard(start, page, changes):
    sim = start("--device wr250 --tcp 0")
    with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp")) as master:
        master.read_holding_registers(0)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(sim.url)
    expect(page.locator("#tally")).to_contain_text("1 finding")
    page.get_by_role("button", name="Reset").click()
    dialog = page.get_by_role("dialog", name="Reset the run?")
    expect(dialog).to_be_in_viewport(ratio=1)
    expect(dialog.locator("li")).to_contain_text(["1 finding", "traffic", "forces and faults"])
    expect(dialog).not_to_contain_text("trial")
    dialog.get_by_role("button", name="Cancel").click()
    answer(page, "#reset", "Escape")
    answer(page, "#reset", "Enter")
    assert len(sim.api("GET", "verdict")["findings"]) == 1

    answer(page, "#reset", "Tab", "Enter")
    expect(page.locator("#tally")).to_have_text("No requests yet")
    answer(page, "#reset", "Escape")
    page.get_by_role("button", name="Advance").click()
    expect(page.locator("#time")).to_have_text("10.0 s")
    assert changes == ["POST", "POST"]


def test_stopping_a_trial_and_replacing_its_results_ask_first(start, page, changes):
    sim = start("--device wr250 --tcp 0")
    page.goto(sim.url + "/#tab=trial")
    button = page.locator("#trial-button")
    expect(page.get_by_role("status")).to_contain_text("Live")
    button.click()
    expect(button).to_have_text("Stop trial")
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_role("dialog")).to_contain_text("The trial that is running")
    page.keyboard.press("Escape")
    answer(page, "#trial-button", "Escape")
    answer(page, "#trial-button", "Tab", "Enter")
    expect(button).to_have_text("Start trial")

    button.click()
    expect(page.get_by_role("dialog")).to_contain_text("lose the results of the last trial")
    page.keyboard.press("Escape")
    answer(page, "#trial-button", "Tab", "Enter")
    expect(button).to_have_text("Stop trial")
    assert changes == ["POST", "DELETE", "POST"]


def test_a_question_closes_when_rbsim_is_gone(start, page, complaints):
    sim = start("--device wr250")
    page.goto(sim.url)
    expect(page.get_by_role("status")).to_contain_text("Live")
    page.get_by_role("button", name="Reset").click()
    expect(page.get_by_role("dialog")).to_be_visible()
    sim.stop()
    expect(page.get_by_role("dialog")).to_be_hidden()
    page.goto("about:blank")
    # The browser itself reports each request that failed meanwhile.
    complaints[:] = [text for text in complaints if "Failed to load resource" not in text]
