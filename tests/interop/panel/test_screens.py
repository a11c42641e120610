"""The panel on small screens and in many tabs, in headless Chromium."""

import pytest
from playwright.sync_api import expect

# Lists the controls that are lower than the 24 px of WCAG 2.2, 2.5.8. A tick box counts with its label.
TOO_LOW = """() => [...document.querySelectorAll("button, select, input")]
    .map((node) => node.closest(".switch") ?? node)
    .filter((node) => node.checkVisibility() && node.getBoundingClientRect().height < 24)
    .map((node) => node.outerHTML.slice(0, 120))"""

# Lists the parts of fronts that are wider than their box.
TOO_WIDE = """() => [...document.querySelectorAll(".card, .card div")]
    .filter((node) => !node.matches(".bar, .bar *") && node.scrollWidth > node.clientWidth + 1)
    .map((node) => node.outerHTML.slice(0, 120))"""


def test_on_a_phone_a_name_brings_its_registers_and_controls_fit_a_finger(start, page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(start().url)
    page.locator(".card h3 button").nth(1).click()
    expect(page.locator("#rows tr").nth(2)).to_be_in_viewport(ratio=1)
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate(TOO_LOW) == []


def test_on_a_phone_a_name_in_the_list_brings_its_front(start, page):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(start("--device wrf07@1-30").url)
    page.locator('[data-listed="wrf07-3"]').click()
    expect(page.locator('[data-device="wrf07-3"]')).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize(("width", "fronts", "listed"), [(1024, 2, 5), (1100, 5, 0), (1250, 5, 0)])
def test_no_front_is_cut_off_on_a_small_laptop(start, page, width, fronts, listed):
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(start().url)
    expect(page.locator(".card")).to_have_count(fronts)
    expect(page.locator("[data-listed]")).to_have_count(listed)
    for card in page.locator(".card").all():
        expect(card).to_be_in_viewport(ratio=0.99)
    assert page.evaluate(TOO_WIDE) == []


def test_more_tabs_than_a_browser_has_connections_all_work(start, browser):
    sim = start("--device wr250")
    with browser.new_context() as window:
        tabs = [window.new_page() for _ in range(8)]
        for tab in tabs:
            tab.goto(sim.url)
            expect(tab.locator("#status")).to_contain_text("Live")
        for degrees in ["31", "32"]:
            tabs[0].locator('.card [data-point="sensor1"]').fill(degrees)
            tabs[0].keyboard.press("Enter")
            for tab in tabs:
                expect(tab.locator('.card [data-point="sensor1_reading"]')).to_have_text(f"{degrees} °C")
            tabs.pop(0).close()
        sim.stop()
        for tab in tabs:
            expect(tab.locator("#findings")).to_contain_text("no-requests")


def test_without_shared_workers_a_hidden_tab_gives_up_its_connection(start, page):
    sim = start("--device wr250")
    page.add_init_script("delete window.SharedWorker")
    page.goto(sim.url)
    set_hidden = """(value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
    }"""
    expect(page.locator("#status")).to_contain_text("Live")
    with page.workers[0].expect_event("close"):
        page.evaluate(set_hidden, True)
    sim.api("PATCH", "devices/wr250", sensor1=31)
    page.evaluate(set_hidden, False)
    expect(page.locator('.card [data-point="sensor1_reading"]')).to_have_text("31 °C")
