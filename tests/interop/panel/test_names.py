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


@pytest.mark.parametrize("width", [1366, 360])
def test_with_several_buses_every_device_and_frame_names_its_bus(start, page, tmp_path, width):
    south = STEMS["unbroken"]
    (tmp_path / "p.toml").write_text(
        f'bus = [{{ name = "north", tcp = 0 }}, {{ name = "{south}", tcp = 0 }}]\n'
        'signal = { point = "oil-1.sensor1", shape = "ramp", from = 20, to = 90, over = "9s" }\n'
        'fault = { device = "oil-2", kind = "silence" }\n'
        '[[device]]\nmodel = "wr250"\nid = "oil"\naddress = "1-3"\nbus = "north"\n'
        f'[[device]]\nmodel = "mr-to4"\nid = "fans"\naddress = "1-3"\nbus = "{south}"\n'
        '[[device]]\nmodel = "urb40"\nid = "pumps"\naddress = 4\nbus = "north"\n'
    )
    sim = start(f"--profile {tmp_path}/p.toml")
    with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp")) as master:
        for address in [1, 99]:
            master.read_holding_registers(0, device_id=address)
    page.set_viewport_size({"width": width, "height": 768})
    page.goto(sim.url + "/#tab=plant")

    listed = page.locator("#device-list :is(h3, b)")
    fans = ["Bus pumpstati…mpstation", "fans-1", "fans-2", "fans-3"]
    expect(listed).to_have_text(["Bus north", "oil-1", "oil-2", "oil-3", "pumps", *fans])
    expect(page.locator('[data-device="oil-1"] header')).to_contain_text("wr250 at 1 (bus north)")
    for part in [
        "#entries",
        "#findings",
        "#table-caption",
        "#table-device",
        "#plot-device",
        "#trial-devices",
    ]:
        expect(page.locator(part)).to_contain_text("oil-1 (bus north)")
    for part in ["#legend", "#scenario"]:
        expect(page.locator(part)).to_contain_text("oil-1.sensor1 (bus north)")
    expect(page.locator("#fault-list")).to_contain_text("silence on oil-2 (bus north)")
    expect(page.locator("#entries li:has-text('@99') b")).to_have_text("bus north")

    page.get_by_label("Filter the traffic").fill("pumpstation")
    expect(page.locator("#entries")).not_to_contain_text("north")
    page.get_by_label("Filter the traffic").fill("bus north")
    expect(page.locator("#entries")).to_contain_text("oil-1")
    page.get_by_label("Find devices").fill("pumpstation")
    expect(listed).to_have_text(fans)
    page.locator("[data-listed]").last.click()
    expect(page.locator("#table-caption")).to_contain_text(f"fans-3 (bus {south})")
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate(TOO_WIDE) == []


def test_a_single_bus_is_not_named_beside_its_devices(start, page):
    page.goto(start("--device wr250@1-9").url)
    expect(page.locator("[data-listed]")).to_have_count(9)
    expect(page.locator("#device-list h3")).to_have_count(0)
    expect(page.locator("main")).not_to_contain_text("(bus")


def test_an_alias_is_shown_and_found(start, page, tmp_path):
    (tmp_path / "p.toml").write_text(
        'device = { model = "wr250", id = "coil", address = 1, aliases.winding = "sensor2" }'
    )
    sim = start(f"--profile {tmp_path}/p.toml --tcp 0")
    page.goto(sim.url)
    page.get_by_role("tab", name="Registers").click()
    page.locator("#table-search").fill("winding")
    rows = page.locator("[data-register]")
    expect(rows).to_have_count(1)
    expect(rows).to_contain_text("sensor2 (winding)")
    rows.get_by_role("button", name="Plot coil.sensor2").click()
    page.get_by_role("tab", name="Plant").click()
    expect(page.get_by_text("coil.winding").first).to_be_visible()
    expect(page.locator("#plot-point option[value=sensor2]")).to_have_text("sensor2 (winding)")
