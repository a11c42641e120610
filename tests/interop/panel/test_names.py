"""How the panel shows long names, and which bus a device is on."""

import pytest
from playwright.sync_api import expect
from pymodbus.client import ModbusTcpClient

STEMS = {"unbroken": "pumpstation" * 18, "spaces": "north pump " * 18, "hyphens": "north-pump-" * 18}
POINT = "flow_" * 12
UNIT = "litres-per-fortnight-" * 6

# Lists the boxes whose content is wider than they are. A trial's table may scroll sideways.
TOO_WIDE = """() => [...document.querySelectorAll("html, .card, .box, .scroll:not(#trial *), li, [data-listed]")]
    .filter((node) => node.scrollWidth > node.clientWidth + 1)
    .map((node) => node.outerHTML.slice(0, 120))"""


def assert_short_and_distinct(locator, count):
    expect(locator).to_have_count(count)
    labels = locator.all_text_contents()
    assert len(set(labels)) == count and max(map(len, labels)) < 70, labels


@pytest.mark.parametrize("stem", STEMS)
@pytest.mark.parametrize("width", [1366, 360])
def test_long_names_fit_and_are_told_apart(start, page, tmp_path, stem, width):
    name = STEMS[stem]
    (tmp_path / "own.toml").write_text(
        f'model = "own"\ntitle = "{name}"\n'
        f'point = {{ name = "{POINT}", kind = "input", input_register = 0, unit = "{UNIT}" }}'
    )
    (tmp_path / "p.toml").write_text(
        f'bus = {{ name = "b{name}" }}\n'
        f'device = {{ model = "own.toml", id = "{name}", address = "1-7" }}\n'
        f'signal = {{ point = "{name}-1.{POINT}", shape = "ramp", from = 0, to = 9, over = "9s" }}\n'
        f'rule = {{ name = "{name}", never = "true" }}\n'
        f'fault = {{ device = "{name}-2", kind = "exception", code = 6 }}'
    )
    sim = start(f"--profile {tmp_path}/p.toml --tcp 0")
    sim.api("POST", "clock/advance", by="5s")
    with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp")) as master:
        for address in [3, 4]:
            master.read_input_registers(9, device_id=address)
    page.set_viewport_size({"width": width, "height": 768})
    page.goto(sim.url)

    assert_short_and_distinct(page.locator("[data-listed] b"), 7)
    assert_short_and_distinct(page.locator("#table-device option"), 7)
    assert_short_and_distinct(page.locator("#plot-device option"), 7)
    assert_short_and_distinct(page.locator("[name=scope] option"), 8)
    assert_short_and_distinct(page.locator("#trial-devices option"), 9)
    assert_short_and_distinct(page.locator("#entries li:has-text('fc04') b"), 2)
    assert_short_and_distinct(page.locator("#findings b:has-text('bad-address')"), 2)
    page.get_by_role("tab", name="Plant").click()
    assert_short_and_distinct(page.locator("#legend li > :first-child"), 1)
    page.get_by_role("tab", name="Faults (1)").click()
    for part in page.locator("[data-listed], .card header, #links, #fault-list li").all():
        assert part.bounding_box()["height"] < 100, part.text_content()
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate(TOO_WIDE) == []

    page.locator("[data-listed]").last.click()
    page.get_by_label(f"Registers of {name}-7").click()
    expect(page.locator("#table-caption")).to_have_text(f"{name}-7: {name}")
    expect(page.locator(f'[data-register="{POINT}"]')).to_contain_text(UNIT)


def test_ids_that_differ_only_in_the_middle_or_in_length_are_told_apart(start, page, tmp_path):
    ids = [f"{'x' * 40}{hall}{'x' * 40}{row}{'x' * 40}" for hall in "AB" for row in "12"]
    ids += ["y" * 40, "y" * 41, "🌡" * 50]
    devices = [
        f'[[device]]\nmodel = "wr250"\nid = "{name}"\naddress = {n}\n' for n, name in enumerate(ids, 1)
    ]
    (tmp_path / "p.toml").write_text("".join(devices))
    page.goto(start(f"--profile {tmp_path}/p.toml").url)
    assert_short_and_distinct(page.locator("[data-listed] b"), 7)
    expect(page.locator("[data-listed] b").last).to_have_text(f"{'🌡' * 13}…{'🌡' * 13}")
    page.get_by_label("Find devices").fill(ids[3])
    expect(page.locator("#table-caption b")).to_have_text(ids[3])
