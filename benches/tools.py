"""Times the panel, the pytest fixture and the importer. Usage: tools.py RBSIM_BINARY"""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import rbsim

RUNS = 5
TESTS = """
import pytest
from pymodbus.client import ModbusSerialClient

@pytest.mark.parametrize("degrees", range(20))
def test(rbsim, degrees):
    bus = rbsim("wr250", clock="manual")
    bus["wr250.sensor1"] = degrees
    with ModbusSerialClient(bus.port, baudrate=9600, parity="E") as master:
        assert master.read_holding_registers(1).registers == [degrees]
"""


def median_time(*command: str | Path) -> float:
    times = []
    for _ in range(RUNS):
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def panel(folder: Path) -> None:
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        for count in [200, 64_000]:
            points = "".join(f'[[point]]\nname = "p{n}"\nholding = {n}\n' for n in range(count))
            (folder / "map.toml").write_text(f'model = "map"\n{points}')
            times = []
            with rbsim.Bus(folder / "map.toml") as bus:
                for _ in range(RUNS):
                    with browser.new_page() as page:
                        began = time.perf_counter()
                        page.goto(bus.url)
                        page.wait_for_selector("[data-register]")
                        times.append(time.perf_counter() - began)
            print(f"the panel with {count} points: {statistics.median(times):.2f} s")


def main() -> None:
    binary = os.environ["RBSIM_BINARY"] = os.path.abspath(sys.argv[1])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        panel(folder)

        (folder / "test_twenty.py").write_text(TESTS)
        seconds = median_time("pytest", "-p", "rbsim.pytest_plugin", "-p", "no:cacheprovider", folder)
        print(f"pytest with 20 tests: {seconds:.2f} s")

        for count in [2000, 20_000]:
            rows = "".join(f"{n},Value {n},uint16,V\n" for n in range(count))
            (folder / "list.csv").write_text(f"Address,Name,Type,Unit\n{rows}")
            seconds = median_time(
                binary, "import", folder / "list.csv", "--addresses=wire", "--table=holding"
            )
            print(f"importing {count} rows: {seconds:.3f} s")


if __name__ == "__main__":
    main()
