"""The panel's fields, its "Set…" buttons and its fault form, in headless Chromium."""

import pytest
from playwright.sync_api import expect


@pytest.fixture
def wr250(start, page):
    sim = start("--device wr250")
    page.goto(sim.url)
    return sim


@pytest.mark.parametrize("model", ["urb40", "mr-aop4", "mr-to4", "wrf07", "wr250"])
def test_every_set_button_leads_to_what_can_be_set(start, page, model):
    sim = start(f"--device {model}@1")
    page.goto(sim.url)
    points = sim.api("GET", f"devices/{model}/map")["points"]
    sources = {point["name"]: point["set_by"].split(" and ") for point in points if point["set_by"]}
    assert sources
    for name, wanted in sources.items():
        page.get_by_label("Find points").fill(name)
        page.get_by_label(f"Set {model}-1.{name}", exact=True).first.click()
        expect(page.locator(f'[data-register="{name}"]')).to_have_count(0)
        for source in wanted:
            expect(page.locator(f'[data-register="{source}"] :is(input, select)').first).to_be_in_viewport()


@pytest.mark.parametrize("key", ["Enter", "Tab"])
def test_an_entry_that_equals_the_outdated_text_is_sent(wr250, page, key):
    field, reading = (page.locator(f'.card [data-point="{name}"]') for name in ["sensor1", "sensor1_reading"])
    field.focus()
    wr250.api("PATCH", "devices/wr250", sensor1=50)
    expect(reading).to_have_text("50 °C")
    expect(field).to_have_value("20")
    field.select_text()
    page.keyboard.type("20")
    page.keyboard.press(key)
    expect(reading).to_have_text("20 °C")


def test_escape_cancels_an_entry_and_a_visit_changes_nothing(wr250, page):
    fields = [page.locator(f'.card [data-point="sensor{n}"]') for n in (1, 2, 3)]
    fields[0].fill("99")
    page.keyboard.press("Escape")
    expect(fields[0]).to_have_value("20")
    fields[1].focus()
    wr250.api("PATCH", "devices/wr250", sensor2=50)
    # Changes are sent in order, so this one comes after any of the other fields.
    fields[2].fill("33")
    page.keyboard.press("Enter")
    expect(page.locator('.card [data-point="sensor3_reading"]')).to_have_text("33 °C")
    assert [wr250.get(f"wr250.sensor{n}") for n in (1, 2)] == [20, 50]


def test_a_double_click_or_a_held_key_acts_once(wr250, page):
    plot = page.get_by_label("Plot wr250.sensor4", exact=True)
    plot.dblclick()
    expect(plot).to_have_attribute("aria-pressed", "true")

    page.get_by_role("tab", name="Faults").click()
    add = page.get_by_role("button", name="Add fault")
    add.dblclick()
    page.locator("[name=kind]").select_option("noise")
    page.get_by_label("Count").focus()
    for _ in range(3):
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    page.locator("[name=kind]").select_option("bad-crc")
    add.click()
    expect(page.locator("#fault-list")).to_contain_text("bad-crc")
    assert [fault["kind"] for fault in wr250.api("GET", "faults")] == ["silence", "noise", "bad-crc"]


def test_a_fault_takes_a_reference_unless_the_device_has_that_wire_address(start, page, tmp_path):
    (tmp_path / "sun.toml").write_text('model = "sun"\n[[point]]\nname = "id"\nholding = 40002\n')
    sim = start(f"--device wr250@1 --device {tmp_path}/sun.toml@2")
    page.goto(sim.url + "/#tab=faults")
    cases = [
        ("wr250-1", "40002", [1, 1]),
        ("wr250-1", "400002 - 400007", [1, 6]),
        ("wr250-1", "00002", [1, 1]),
        ("wr250-1", "2", [2, 2]),
        ("wr250-1", "40000", [40000, 40000]),
        ("sun-2", "40002", [40002, 40002]),
        ("the whole bus", "40002", [40002, 40002]),
    ]
    for count, (scope, text, wanted) in enumerate(cases, 1):
        page.locator("[name=scope]").select_option(label=scope)
        page.locator("[name=registers]").fill(text)
        page.keyboard.press("Enter")
        expect(page.locator("#fault-list li")).to_have_count(count)
        assert sim.api("GET", "faults")[-1]["registers"] == wanted, text
