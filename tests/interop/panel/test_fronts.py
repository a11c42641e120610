"""The panel's fronts, traffic and connection, in headless Chromium."""

import subprocess
import threading

from playwright.sync_api import expect
from pymodbus.client import ModbusTcpClient


def modbus(sim):
    return ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp"))


def point(page, device, name):
    return page.locator(f'[data-device="{device}"] [data-point="{name}"]')


def changed_by(page, action):
    with page.expect_response(lambda response: response.request.method != "GET"):
        action()


def test_a_relay_follows_a_write_and_a_temperature_reaches_modbus(start, page):
    sim = start("--tcp 0")
    page.goto(sim.url)
    expect(point(page, "urb40-1", "k1_contact")).to_have_text("open")
    expect(page.locator('[data-register="k1_command"]')).to_be_attached()
    with modbus(sim) as master:
        master.write_registers(6, [1], device_id=1)
        expect(point(page, "urb40-1", "k1_contact")).to_have_text("closed")
        expect(page.locator('[data-register="k1_command"]')).to_contain_text("written")

        point(page, "wr250-5", "sensor1").fill("97")
        page.keyboard.press("Enter")
        expect(point(page, "wr250-5", "alarm1")).to_contain_text("on")
        assert master.read_holding_registers(1, device_id=5).registers == [97]


def test_every_physical_input_has_a_control(start, page):
    sim = start("--profile profiles/plant.toml --device examples/meter.toml@7")
    page.goto(sim.url)
    for device in sim.api("GET", "devices"):
        page.get_by_label("Device in the table").select_option(device["id"])
        page.get_by_label("Find points").fill("input")
        for described in sim.api("GET", f"devices/{device['id']}/map")["points"]:
            if described["kind"] == "input":
                label = f"{device['id']} {described['name']}"
                expect(page.locator("#rows").get_by_label(label, exact=True).first).to_be_enabled()


def test_a_decimal_comma_means_a_point_and_a_refused_value_changes_nothing(start, page, complaints):
    sim = start("--device wrf07@4")
    page.goto(sim.url)
    field = page.locator(".card").get_by_label("wrf07-4 temperature", exact=True)
    field.click()
    field.press("Control+a")
    field.press_sequentially("21,5\n")
    expect(point(page, "wrf07-4", "temperature_reading")).to_have_text("21.5 °C")
    field.fill("2,1,5")
    field.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("temperature cannot be")
    assert sim.get("wrf07.temperature") == 21.5
    assert ["400" in text for text in complaints] == [True]
    complaints.clear()
    page.get_by_label("Time to advance by").fill("1,5s")
    page.keyboard.press("Enter")
    expect(page.locator("#time")).to_have_text("1.5 s")


def test_the_unit_that_applies_is_shown_and_sliders_name_their_quantity(start, page):
    sim = start("--device wrf07@4 --set wrf07.temperature=20")
    page.goto(sim.url)
    row = page.locator('[data-register="temperature_reading"]').first
    expect(row).to_contain_text("20 °C")
    sim.api("PATCH", "devices/wrf07", unit_system="imperial")
    expect(row).to_contain_text("68 °F")
    expect(page.locator("main")).not_to_contain_text("°C or")
    for quantity in ["Temperature", "Humidity", "CO₂", "VOC"]:
        expect(page.locator(".air")).to_contain_text(quantity)


def test_buttons_switches_power_and_the_clock_work_by_keyboard(start, page):
    sim = start()
    page.goto(sim.url)
    expect(page.get_by_role("status")).to_contain_text("Live")
    page.get_by_label("wrf07-4 button2").press("Space")
    page.get_by_label("mr-to4-3 switch1").press("ArrowDown")
    page.get_by_label("mr-aop4-2 power", exact=True).press("Space")
    page.get_by_label("Time to advance by").press("Enter")
    expect(page.locator('[data-device="urb40-1"]')).to_contain_text("closes in 50.0 s")
    expect(page.locator('[data-device="urb40-1"]')).to_contain_text("expired")
    expect(page.locator('[data-device="mr-aop4-2"]')).to_contain_text("no power")
    assert [sim.get(path) for path in ["wrf07.button2_stored", "wrf07.button2", "mr-to4.out1"]] == [
        True,
        False,
        True,
    ]


def test_faults_traffic_and_findings_show_and_the_profile_downloads(start, page):
    sim = start("--device wr250 --tcp 0")
    page.goto(sim.url)
    expect(page.get_by_role("status")).to_contain_text("Live")
    page.get_by_role("tab", name="Faults").click()
    page.get_by_role("button", name="Add fault").click()
    expect(page.locator("#fault-list")).to_contain_text("silence on wr250")
    with modbus(sim) as master:
        assert master.read_holding_registers(1).exception_code == 0x0B
        changed_by(page, page.get_by_label("Remove fault 1").click)
        master.read_holding_registers(1)
        master.read_holding_registers(0)
        expect(page.locator("#entries")).to_contain_text("sensor1_reading=20")
        expect(page.locator("#tally")).to_have_text("⚠ 1 finding")
        page.locator("#tally").click()
        expect(page.get_by_text("off by one").first).to_be_visible()
        page.get_by_label("Problems only").check()
        expect(page.locator("#entries li")).to_have_count(2)
        page.get_by_role("button", name="Pause").click()
        master.read_holding_registers(0)
        expect(page.locator("#findings")).to_contain_text("2×")
        expect(page.locator("#entries li")).to_have_count(2)
        page.get_by_role("button", name="Resume").click()
        expect(page.locator("#entries li")).to_have_count(3)
    with page.expect_download() as download:
        page.get_by_text("Save as profile").click()
    subprocess.run(["rbsim", "check", download.value.path()], check=True)


def test_users_text_stays_text_and_fits_a_phone(start, page, tmp_path):
    markup = "<img src=x onerror=alert(1)>/#?" + "w" * 60
    (tmp_path / "own.toml").write_text(
        f'model = "wr250"\ntitle = "{markup}"\npoint = {{ name = "a", holding = 1, unit = "{markup}" }}'
    )
    (tmp_path / "p.toml").write_text(f'device = {{ model = "own.toml", id = "{markup}", address = 9 }}')
    devices = " ".join(f"--device {model}@{n}" for n, model in enumerate(["urb40", "wrf07", "wr250"], 1))
    sim = start(f"--profile {tmp_path}/p.toml {devices} --token s3cret")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{sim.url}/?token=s3cret")
    expect(page.locator(".card h3").first).to_contain_text("<img src=x")
    expect(page.locator("#table-caption")).to_have_text(f"{markup}: {markup}")
    expect(page.locator('[data-register="a"]')).to_contain_text(markup)
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("img").count() == 0


def test_a_full_bus_stays_usable_under_full_speed_polling(start, page):
    sim, done = start("--device wr250@1-247 --tcp 0"), threading.Event()

    def poll():
        with modbus(sim) as master:
            while not done.is_set():
                for address in range(1, 248):
                    master.read_holding_registers(1, count=10, device_id=address)

    poller = threading.Thread(target=poll)
    poller.start()
    try:
        page.goto(sim.url)
        expect(page.locator("#shown")).to_have_text("247 devices")
        expect(page.locator("[data-listed]")).to_have_count(247)
        page.get_by_label("Find devices").fill("200")
        expect(page.locator("[data-listed]")).to_have_count(1)
        point(page, "wr250-200", "sensor2").fill("140")
        page.keyboard.press("Enter")
        expect(point(page, "wr250-200", "alarm2")).to_contain_text("on")
        assert 0 < page.locator("#entries li").count() <= 150
    finally:
        done.set()
        poller.join()


def test_it_says_when_rbsim_is_gone_and_reconnects(start, page, complaints):
    sim = start("--device wr250")
    page.goto(sim.url)
    expect(page.get_by_role("status")).to_contain_text("Live")
    sim.stop()
    expect(page.locator("#status")).to_contain_text("gone")
    start(f"--device urb40@3 --control {sim.url.removeprefix('http://')}")
    expect(page.locator(".card h3")).to_have_text("urb40-3")
    # The browser itself reports each request that failed meanwhile, or was meant for the earlier run.
    complaints[:] = [text for text in complaints if "Failed to load resource" not in text]
