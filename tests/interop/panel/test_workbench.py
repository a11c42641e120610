"""The panel's layout and panes, and the page that `--html` writes, in headless Chromium."""

import socket
import sys
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect
from pymodbus.client import ModbusTcpClient

PLANT = """
device = [{ model = "wr250", id = "oil", address = 5 }, { model = "mr-to4", id = "fans", address = 3 }]
signal = { point = "oil.sensor1", shape = "ramp", from = 20, to = 120, over = "100s" }
rule = { name = "stays cool", never = "oil.sensor1 > 100" }
step = { name = "the fan starts", when = "oil.sensor1 > 60", expect = "fans.out1", within = "10s" }
"""

# It reads two devices, and prints a value of only one, after a label that looks like HTML.
LOGGER = """
import os, time
from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

master = ModbusTcpClient("127.0.0.1", port=int(os.environ["RBSIM_TCP"].rsplit(":", 1)[1]), timeout=0.5, retries=0)
while True:
    time.sleep(0.1)
    try:
        master.read_holding_registers(6, device_id=1)
        print("<b>x</b>", master.read_holding_registers(1, device_id=5).registers[0] * 1.8 + 32)
    except ModbusException:
        master.close()
"""

# Lists what is wider than its box, or sticks out of the page.
CLIPPED = """() => [...document.querySelectorAll("header *, main *")]
    .filter((node) => node instanceof HTMLElement && node.checkVisibility() && !node.matches(".state, select, .bar"))
    .filter((node) => (node.clientWidth > 0 && node.scrollWidth > node.clientWidth + 1)
        || node.getBoundingClientRect().right > innerWidth)
    .map((node) => node.outerHTML.slice(0, 120))"""


@pytest.fixture
def plant(start, page, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    sim = start(f"--profile {tmp_path}/plant.toml --tcp 0")
    page.goto(sim.url)
    page.get_by_role("tab", name="Plant").click()
    expect(page.locator("#legend")).to_contain_text("oil.sensor1")
    return sim


@contextmanager
def write_once_master(sim):
    """Switches a triac on at its start, and only reads from then on."""
    done = threading.Event()

    def poll():
        with ModbusTcpClient("127.0.0.1", port=sim.tcp_port("tcp")) as master:
            master.write_coil(0, True, device_id=3)
            while not done.wait(0.05):
                master.read_coils(0, device_id=3)

    poller = threading.Thread(target=poll)
    poller.start()
    try:
        yield
    finally:
        done.set()
        poller.join()


@pytest.mark.parametrize("devices", ["--device wrf07", "", "--device wrf07@1-247"])
def test_fronts_and_traffic_share_a_laptops_screen(start, page, devices):
    page.goto(start(devices).url)
    expect(page.locator("#rows tr").first).to_be_visible()
    for tab in page.get_by_role("tab").all():
        tab.click()
        for part in page.locator(".card, #traffic, [role=tabpanel]:visible").all():
            expect(part).to_be_in_viewport(ratio=0.99)
    assert page.locator("#traffic").bounding_box()["height"] > 250
    assert page.evaluate("document.documentElement.scrollHeight") == 768


@pytest.mark.parametrize("devices", ["--profile profiles/plant.toml", "--device examples/drive.toml@1-9"])
def test_nothing_is_clipped_on_a_phone(start, page, devices):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(start(devices).url)
    expect(page.locator("#rows tr").first).to_be_visible()
    assert page.evaluate(CLIPPED) == []
    page.get_by_role("tab", name="Plant").click()
    expect(page.locator("#scenario li").first).to_be_visible()
    for tab in page.get_by_role("tab").all():
        tab.click()
        assert page.evaluate(CLIPPED) == []


def test_the_plot_marks_faults_and_failures_and_a_reset_clears_them(plant, page):
    page.get_by_label("Device to plot").select_option("fans")
    page.get_by_label("Add a point to the plot").select_option("out2")
    expect(page.locator("#legend li")).to_have_text(
        ["oil.sensor120 °C✕", "fans.out1false✕", "fans.out2false✕"]
    )
    expect(page.locator('[data-part="the fan starts"] .badge')).to_have_text("waiting")
    plant.api("POST", "faults", device="fans", kind="silence")
    plant.api("POST", "clock/advance", by="90s")
    expect(page.locator("#plot .trace")).to_have_count(3)
    expect(page.locator("#plot .band.fault")).to_have_count(1)
    expect(page.locator("#plot .band.failure")).to_have_count(2)
    expect(page.locator("#legend")).to_contain_text("110 °C")
    expect(page.locator('[data-part="stays cool"] .badge')).to_have_text("broken")
    expect(page.locator('[data-part="the fan starts"] .badge')).to_have_text("failed")
    expect(page.locator("#tally")).to_contain_text("2 failures")

    page.get_by_role("button", name="Reset").click()
    page.get_by_role("dialog").get_by_role("button", name="Reset").click()
    expect(page.locator("#plot .band")).to_have_count(0)
    expect(page.locator("#tally")).to_have_text("No requests yet")
    expect(page.locator("#entries")).not_to_contain_text("rule broken")


def test_a_small_laptop_scrolls_from_the_plot_to_the_rules(plant, page):
    page.set_viewport_size({"width": 1024, "height": 600})
    for part in ["#legend", '[data-part="stays cool"]', '[data-part="oil.sensor1"]']:
        page.locator(part).scroll_into_view_if_needed()
        expect(page.locator(part)).to_be_in_viewport(ratio=0.95)


def test_cards_show_a_signal_a_force_and_a_fault(plant, page):
    oil, fans = (page.locator(f'[data-device="{name}"] .badge') for name in ["oil", "fans"])
    expect(oil).to_have_text(["signal"])
    page.get_by_label("Value to force oil.sensor1 to").fill("33")
    page.keyboard.press("Enter")
    expect(oil).to_have_text(["signal", "force"])
    plant.api("POST", "clock/advance", by="50s")
    assert plant.get("oil.sensor1") == 33
    page.get_by_label("Release oil.sensor1").click()
    expect(oil).to_have_text(["signal"])
    assert plant.get("oil.sensor1") == 70

    page.get_by_role("tab", name="Faults").click()
    page.locator("[name=scope]").select_option(label="fans")
    page.get_by_label("Probability").fill("0,5")
    page.get_by_role("button", name="Add fault").click()
    expect(fans).to_have_text(["fault"])
    expect(oil).to_have_text(["signal"])
    assert plant.api("GET", "faults")[0]["probability"] == 0.5


def test_traffic_shows_a_held_reply_when_it_goes_out(start, page):
    sim = start("--device wr250@1 --rtu-tcp 0")
    page.goto(sim.url)
    sim.api("POST", "faults", kind="late-reply", count=1)
    request = "01 03 00 01 00 01 D5 CA"
    with socket.create_connection(("127.0.0.1", sim.tcp_port("rtu_tcp"))) as master:
        for words in ["reply held back", "went out first, as 01 03 02 00 14"]:
            master.sendall(bytes.fromhex(request))
            expect(page.locator("#entries")).to_contain_text(words)
    reply = "01 03 02 00 14 B8 4B"
    row = page.locator("#entries li", has_text="went out first")
    expect(row).to_have_attribute("title", f"{request} → {reply} (held) → {reply}")


def test_a_fault_says_what_it_does_and_how_much_of_it_is_left(plant, page):
    page.get_by_role("tab", name="Faults").click()
    expect(page.locator("#fault-effect")).to_have_text("The request is lost.")
    page.locator("[name=kind]").select_option("bad-crc")
    expect(page.locator("#fault-effect")).to_have_text("The reply's CRC is wrong.")
    for label, text in [("Count", "3"), ("Duration", "30s"), ("Registers", "1-3")]:
        page.locator("#fault-form").get_by_label(label).fill(text)
    page.get_by_role("button", name="Add fault").click()
    expect(page.locator("#fault-list span")).to_have_text(
        "bad-crc on oil, registers 1-3, 3 times left, ends in 30s; applied 0 times"
    )


def test_empty_traffic_says_why_it_is_empty(start, page):
    page.goto(start("--device wr250").url)
    note = page.locator("#traffic-note")
    expect(note).to_contain_text("No traffic yet.")
    page.get_by_label("Problems only").check()
    expect(note).to_have_text("No traffic matches the filters.")
    page.get_by_role("button", name="Pause").click()
    with page.expect_response("**/journal?*problems=false*"):
        page.get_by_label("Problems only").uncheck()
    expect(note).to_have_text("Paused.")


def test_the_plot_offers_the_points_of_the_chosen_device(plant, page):
    page.get_by_label("Registers of fans").click()
    page.get_by_role("tab", name="Plant").click()
    page.get_by_label("Add a point to the plot").select_option("out3")
    expect(page.locator("#legend")).to_contain_text("fans.out3")


def test_advice_is_counted_apart_from_findings(plant, page):
    with ModbusTcpClient("127.0.0.1", port=plant.tcp_port("tcp")) as master:
        master.read_coils(0, device_id=3)
    expect(page.locator("#tally")).to_have_text("0 findings, 2 pieces of advice")
    for advice in ["idle-device on oil", "unexercised-rule"]:
        expect(page.locator("#findings")).to_contain_text(f"Advice: {advice}")


def test_the_table_edits_bit_fields_and_64_bit_values_exactly(start, page):
    sim = start("--device examples/drive.toml@3 --set drive.running_time=18446744073709551615")
    page.goto(sim.url)
    ramp, hours = (page.locator(f'[data-register="{name}"]') for name in ["ramp", "running_time"])
    expect(hours.locator("input")).to_have_value("18446744073709551615")
    hours.locator("input").fill("9007199254740993")
    page.keyboard.press("Enter")
    expect(hours).to_contain_text("0x0001 0x0000 0x0000 0x0020")
    assert sim.get("drive.running_time") == 2**53 + 1

    ramp.locator("input").fill("5")
    page.keyboard.press("Enter")
    expect(ramp.locator("mark")).to_have_text("101")
    for words in ["bits 4–6", "40001", "0x0050"]:
        expect(ramp).to_contain_text(words)
    page.get_by_label("Force drive-3.ramp").click()
    expect(page.get_by_label("Force drive-3.ramp")).to_have_text("Release")
    assert sim.api("GET", "devices/drive")["forced"] == ["ramp"]


def test_64000_points_come_in_pages_and_are_searched(start, page, tmp_path):
    points = "".join(f'[[point]]\nname = "p{n}"\nholding = {n}\n' for n in range(64_000))
    (tmp_path / "big.toml").write_text(f'model = "big"\n{points}')
    page.goto(start(f"--device {tmp_path}/big.toml@1").url)
    expect(page.locator("#table-shown")).to_contain_text("1–200 of 64,0")
    page.get_by_label("Next points").click()
    expect(page.locator("[data-register]").first).to_have_attribute("data-register", "p200")
    for words, name in [("463999", "p63998"), ("0xF000", "p61440"), ("p54321", "p54321")]:
        page.get_by_label("Find points").fill(words)
        expect(page.locator("[data-register] b")).to_have_text([name])


def test_a_trial_starts_from_a_button_and_its_report_opens_alone(start, page, tmp_path):
    (tmp_path / "p.toml").write_text(
        'device = [{ model = "mr-to4", id = "<i>fans</i>", address = 3 }]\n'
        'trial = { learn = "1s", recovery = "4s" }'
    )
    sim = start(f"--profile {tmp_path}/p.toml --tcp 0 --clock real --html {tmp_path}/report.html")
    page.goto(sim.url)
    page.get_by_role("tab", name="Trial").click()
    page.get_by_label("Troubles to try").select_option("power-dip")
    page.get_by_role("button", name="Start trial").click()
    expect(page.locator("#trial-state")).to_contain_text("Nothing polls the devices; the master must")
    with write_once_master(sim):
        expect(page.locator("#trial-state")).to_contain_text("2/2 power-dip on <i>fans</i>, about")
        expect(page.locator("#trial-state")).to_have_text("No pass: 1 of 2 cases failed.")
    table = ["Trouble<i>fans</i>", "silencepassed", "power-dipFAILED"]
    expect(page.locator("#trial-table tr")).to_have_text(table)
    expect(page.locator("#trial-notes .cure")).to_contain_text("Cure: write every output")

    page.goto("about:blank")
    sim.stop()
    loaded = []
    page.on("request", lambda request: loaded.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text("The master failed")
    expect(page.locator("#trial tr")).to_have_text(table)
    expect(page.locator(".traffic").first).to_contain_text("powered off")
    assert len(loaded) == 1 and page.locator("i").count() == 0


def test_traces_and_survived_cases_are_shown_and_a_label_stays_text(start, page, tmp_path):
    (tmp_path / "logger.py").write_text(LOGGER)
    # The run ends with the trial. An outage outlasts the bus's watchdog, so a long one keeps the panel served.
    sim = start(
        "--device urb40@1 --set urb40.timeout=100 --device wr250@5 --tcp 0 --clock real --trial=outage "
        f"--html {tmp_path}/report.html -- {sys.executable} {tmp_path}/logger.py"
    )
    page.goto(sim.url + "/#tab=trial")
    table = ["Troubleurb40-1wr250-5", "silencesurvivedpassed"]
    expect(page.locator("#trial-table tr")).to_have_text(table, timeout=90_000)
    expect(page.locator("#trial-notes")).to_contain_text("wr250-5.sensor1 × 1.8 + 32 to <b>x</b>")
    expect(page.get_by_text("x", exact=True)).to_have_count(0)

    page.goto("about:blank")
    sim.stop()
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#trial tr")).to_have_text([*table, "outageskippedskipped"])
    expect(page.locator("#traces td")).to_have_text(["wr250-5.sensor1", "× 1.8 + 32", "<b>x</b>"])
    expect(page.get_by_text("x", exact=True)).to_have_count(0)


def test_long_ids_leave_a_trials_table_narrow(start, page, tmp_path):
    (tmp_path / "p.toml").write_text(f'device = {{ model = "mr-to4", id = "{"fans" * 49}-3", address = 3 }}')
    sim = start(f"--profile {tmp_path}/p.toml --tcp 0 --clock real")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(sim.url + "/#tab=trial")
    with write_once_master(sim):
        sim.api("POST", "trial", kinds="silence", learn="1s")
        expect(page.locator("#trial-table td")).to_have_count(1)
    expect(page.locator("#trial-table")).to_contain_text("fans-3")
    assert page.evaluate(CLIPPED) == []


def test_a_trial_that_is_stopped_gives_no_pass(start, page):
    page.goto(start("--device wr250 --tcp 0").url + "/#tab=trial")
    page.get_by_role("button", name="Start trial").click()
    expect(page.locator("#trial-state")).to_contain_text("needs a clock that runs")
    page.get_by_role("button", name="Stop trial").click()
    page.get_by_role("dialog").get_by_role("button", name="Stop trial").click()
    expect(page.locator("#trial-notes")).to_contain_text("the trial was cut short")
    expect(page.locator("#tally")).to_have_text("No requests yet, no verdict")
