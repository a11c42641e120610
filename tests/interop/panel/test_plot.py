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
