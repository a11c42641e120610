"""The axes of the panel's plot."""

import pytest
from playwright.sync_api import expect

# The unit of each point, and the ends of its ramp.
RAMPS = [
    ("°C", -20, 60),
    ("ppm", 400, 1200),
    ("kWh", 12_345_670, 12_345_678),
    ("bar", 0.001, 0.005),
    ("", 0, 4),
    ("V", 0, 8),
    ("W", 0, 4e15),
    ("A", -8, 0),
]

# Lists the texts that leave the plot or cover another. A text's box has some empty room around it.
UNREADABLE = """() => {
    const plot = document.querySelector("#plot").getBoundingClientRect();
    const texts = [...document.querySelectorAll("#plot text")];
    const touch = (a, b) => a.left < b.right && b.left < a.right && a.top + 2 < b.bottom && b.top + 2 < a.bottom;
    return texts.filter((text) => {
        const box = text.getBoundingClientRect();
        return box.left < plot.left || box.right > plot.right
            || texts.some((other) => other !== text && touch(box, other.getBoundingClientRect()));
    }).map((text) => text.textContent);
}"""

# Whether each curve runs from the lower to the upper end of the axis beside it.
CURVES_SPAN_THEIR_AXES = """() => [...document.querySelectorAll("#plot .graph")].map((graph) => {
    const [axis, curve] = [".axis", ".trace"].map((part) => graph.querySelector(part).getBBox());
    return Math.abs(axis.y - curve.y) < 1 && Math.abs(axis.height - curve.height) < 1;
})"""


@pytest.mark.parametrize(("count", "width"), [(3, 1366), (5, 1366), (8, 1366), (8, 1000), (8, 360)])
def test_every_unit_has_an_axis_beside_its_curve(start, page, tmp_path, count, width):
    ramps = RAMPS[:count]
    points = [
        f'[[point]]\nname = "p{n}"\nkind = "input"\ninput_register = {4 * n}\ntype = "f64"\nunit = "{unit}"\n'
        for n, (unit, _, _) in enumerate(ramps)
    ]
    signals = [
        f'[[signal]]\npoint = "own.p{n}"\nshape = "ramp"\nfrom = {low}\nto = {high}\nover = "8s"\n'
        for n, (_, low, high) in enumerate(ramps)
    ]
    (tmp_path / "own.toml").write_text('model = "own"\n' + "".join(points), encoding="utf-8")
    (tmp_path / "p.toml").write_text(
        'device = { model = "own.toml", id = "own", address = 1 }\n' + "".join(signals)
    )
    sim = start(f"--profile {tmp_path}/p.toml")
    sim.api("POST", "clock/advance", by="10s")
    page.set_viewport_size({"width": width, "height": 768})
    page.goto(sim.url + "/#tab=plant")
    expect(page.locator("#legend li")).to_have_count(min(count, 6))
    for n in range(6, count):
        page.get_by_label("Add a point to the plot").select_option(f"p{n}")

    headings = [f"{unit or 'no unit'}━ own.p{n}" for n, (unit, _, _) in enumerate(ramps)]
    expect(page.locator("#plot .heading")).to_have_text(headings)
    for n, (_, low, high) in enumerate(ramps):
        graph = page.locator("#plot .graph").nth(n)
        ticks = [float(label) for label in graph.locator(".tick").all_text_contents()]
        assert (ticks[0], ticks[-1]) == (low, high) and len(set(ticks)) == len(ticks) >= 3
        expect(graph.locator(f".c{n}")).to_have_count(2)
    assert page.evaluate(CURVES_SPAN_THEIR_AXES) == [True] * count
    assert page.evaluate(UNREADABLE) == []
    page.get_by_label("Remove own.p1 from the plot").click()
    expect(page.locator("#plot .heading")).to_have_text([headings[0], *headings[2:]])


def test_points_of_one_unit_share_an_axis(start, page):
    page.goto(start("--device wr250").url + "/#tab=plant")
    expect(page.locator("#plot .unit")).to_have_text(["°C"])
    expect(page.locator("#plot .graph .trace")).to_have_count(3)
    expect(page.locator("#plot .key")).to_contain_text(["sensor1", "sensor2", "sensor3"])


@pytest.mark.parametrize("width", [1366, 360])
def test_every_strip_has_its_label(start, page, width):
    page.set_viewport_size({"width": width, "height": 768})
    page.goto(start("--device wr250").url + "/#tab=plant")
    expect(page.locator("#plot .strip-label")).to_have_text([f"wr250.alarm{n}" for n in (1, 2, 3)])
    assert page.evaluate(UNREADABLE) == []


def test_a_point_that_is_forced_and_then_plotted_shows_its_step(start, page):
    sim = start("--device wr250")
    page.goto(sim.url + "/#plot=")
    sim.api("POST", "clock/advance", by="10s")
    sim.api("POST", "devices/wr250/force", sensor5=60)
    sim.api("POST", "clock/advance", by="10s")
    page.get_by_label("Plot wr250.sensor5", exact=True).click()
    page.get_by_role("tab", name="Plant").click()
    expect(page.locator("#plot .tick")).to_have_text(["20", "30", "40", "50", "60"])
    assert page.evaluate(CURVES_SPAN_THEIR_AXES) == [True]


def test_a_reload_keeps_the_device_the_plot_and_its_span(start, page):
    page.goto(start("--device mr-to4@1 --device wr250@2").url + "/#tab=plant")
    legend = page.locator("#legend span")
    for n in (1, 2, 3):
        page.get_by_label(f"Remove mr-to4-1.out{n} from the plot").click()
    page.get_by_label("Span of the plot").select_option(label="Last minute")
    page.get_by_label("Registers of wr250-2").click()
    page.get_by_label("Plot wr250-2.sensor6", exact=True).click()
    page.reload()
    expect(page.get_by_label("Device in the table")).to_have_value("wr250-2")
    page.get_by_role("tab", name="Plant").click()
    expect(legend).to_have_text(["mr-to4-1.out4", "wr250-2.sensor6"])
    expect(page.get_by_label("Span of the plot")).to_have_value("60")


def test_a_bookmark_of_another_run_gives_the_usual_plot(start, page):
    page.goto(start("--device mr-to4").url + "/#tab=plant&device=gone&plot=gone.out1&plot=mr-to4.gone&span=7")
    expect(page.locator("#legend span")).to_have_text([f"mr-to4.out{n}" for n in (1, 2, 3, 4)])


def test_keys_choose_a_point_and_only_enter_adds_it(start, page):
    page.goto(start("--device wr250").url + "/#tab=plant&plot=wr250.k1")
    legend, picker = page.locator("#legend span"), page.get_by_label("Add a point to the plot")
    expect(legend).to_have_text(["wr250.k1"])
    for key in ["ArrowDown", "ArrowDown", "End", "Escape"]:
        picker.press(key)
    picker.press_sequentially("sensor4_r")
    picker.press("Enter")
    expect(legend).to_have_text(["wr250.k1", "wr250.sensor4_reading"])
