"""rbsim.exe under Wine, as scripts/windows-tests builds it."""

import json
import os
import pty
import subprocess
import tty
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
from pymodbus.client import ModbusTcpClient
from wire import PATIENCE, ask

TARGET = Path(__file__).parents[2] / "target"
EXE = TARGET / "cross/x86_64-pc-windows-gnu/debug/rbsim.exe"
WINE = os.environ | {
    "WINEPREFIX": str(TARGET / "wine"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "mscoree,mshtml=",
}
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wine(*words, folder=None):
    return subprocess.run(
        ["wine", *words], env=WINE, cwd=folder, capture_output=True, text=True, timeout=300, check=False
    )


def wait_for_wine_to_end():
    subprocess.run(["wineserver", "-w"], env=WINE, check=True, timeout=PATIENCE)


@contextmanager
def serving(flags):
    with subprocess.Popen(
        ["wine", EXE, "--json", *flags.split()], env=WINE, stdout=subprocess.PIPE
    ) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.kill()


@pytest.fixture(scope="module", autouse=True)
def com1():
    """Our end of the pty that is COM1."""
    ours, theirs = pty.openpty()
    tty.setraw(theirs)
    mapped = wine("reg", "add", r"HKLM\Software\Wine\Ports", "/f", "/v", "COM1", "/d", os.ttyname(theirs))
    assert mapped.returncode == 0, mapped
    wait_for_wine_to_end()
    wine("cmd", "/c", "exit")
    # Wine maps the host's own ports too, and no test may get one of those.
    assert (TARGET / "wine/dosdevices/com1").readlink() == Path(os.ttyname(theirs))
    yield ours
    wait_for_wine_to_end()


def test_a_com_port_is_served(com1):
    with serving("--device wr250@5 --port COM1 --parity none"):
        assert ask(com1, "05 03 0001 0001", 7) == "05 03 02 00 14"


def test_a_missing_port_is_not_called_busy():
    assert "no such port" in wine(EXE, "--port", "COM250").stderr


def test_with_no_link_the_network_and_the_panel_are_served():
    with serving("--control 0") as ready:
        links = ready["buses"][0]
        assert set(links) == {"name", "tcp", "rtu_tcp", "rfc2217"}
        with ModbusTcpClient(
            "127.0.0.1", port=int(links["tcp"].rsplit(":", 1)[1]), timeout=PATIENCE
        ) as master:
            assert master.read_holding_registers(1, device_id=5).registers == [20]
        with DIRECT.open(ready["control"]) as page:
            assert b"<title>" in page.read()


def test_a_command_runs_and_state_outlasts_the_run(tmp_path):
    def run(*words):
        return wine(
            EXE,
            "--device",
            "wr250@5",
            "--state",
            "state",
            "--strict",
            "--",
            f"Z:{EXE}",
            *words,
            folder=tmp_path,
        )

    assert run("write", "wr250@5", "alarm1_limit=95", "--timeout", "60s").returncode == 0
    assert (
        run("read", "wr250@5", "alarm1_limit", "--json", "--timeout", "60s").stdout.strip()
        == '{"alarm1_limit":95}'
    )
    assert run("read", "5", "holding:0", "--timeout", "60s").returncode == 1
