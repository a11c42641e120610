"""Wireshark, socat, PsychroLib and the examples."""

import shutil
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import minimalmodbus
import psychrolib_grid
import pytest
import serial


def run(*command):
    return subprocess.run(command, check=False, capture_output=True, text=True, timeout=120)


def until(holds):
    deadline = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_tshark_decodes_the_capture_with_no_settings(start, tmp_path):
    capture = tmp_path / "run.pcap"
    sim = start(f"--pty --pcap {capture} --set wr250.sensor1=72")
    with serial.Serial(sim.links["port"], timeout=10) as port:
        port.write(b"\x05")
        until(lambda: sim.api("GET", "journal?kind=damaged")["entries"])
        minimalmodbus.Instrument(port, 5).read_registers(1, 2)
        minimalmodbus.Instrument(port, 2).write_register(3, 9, functioncode=6)
    sim.stop()

    def decode(*options):
        fields = ["modbus.func_code", "modbus.reference_num", "modbus.regval_uint16"]
        arguments = [word for field in fields for word in ("-e", field)]
        return [
            line.split()
            for line in run("tshark", "-r", capture, *options, "-Tfields", *arguments).stdout.splitlines()
        ]

    assert decode()[:3] == [[], ["3", "1"], ["3", "72,20"]]
    assert decode()[3][0] == "6"
    assert decode("-o", "mbrtu.tcp.port:502")[3][:2] == ["6", "3"]


def test_a_restarted_socat_is_reopened(start, tmp_path):
    ends, sim = [tmp_path / "master", tmp_path / "device"], None
    for limit in [90, 77]:
        with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
            try:
                until(lambda: all(end.exists() for end in ends))
                if sim:
                    until(lambda sim=sim: "is back" in str(sim.api("GET", "journal?kind=note")))
                sim = sim or start(f"--device wr250 --port {ends[1]}")
                with serial.Serial(str(ends[0]), timeout=10) as port:
                    assert minimalmodbus.Instrument(port, 1).read_register(7) == limit
                    minimalmodbus.Instrument(port, 1).write_register(7, 77)
            finally:
                socat.terminate()


def test_the_psychrolib_fixture_is_what_psychrolib_computes():
    assert Path("tests/fixtures/psychrolib.csv").read_text() == psychrolib_grid.grid()


def test_the_socat_example_fails_with_its_verdict():
    script = Path("examples/socat.sh").read_text()
    # The WR250 has no register 0. mbpoll's own status is set aside, so that only the verdict can fail the job.
    result = run("bash", "-c", script.replace("-r 1", "-r 0").replace("-q master", "-q master || true"))
    assert result.returncode == 3 and "bad-address" in result.stderr


@pytest.mark.parametrize(
    "master, failures",
    [("good_master.py", []), ("bad_master.py", ["unsupported-function on transformer", "the load is shed"])],
)
def test_the_junit_report_names_what_has_failed(tmp_path, master, failures):
    report = tmp_path / "report.xml"
    flags = ["--profile", "examples/transformer/scenario.toml", "--strict", "--junit", report]
    result = run("rbsim", *flags, "--", sys.executable, f"examples/transformer/{master}")
    assert result.returncode == (3 if failures else 0), result.stderr
    assert [
        case.get("name") for case in ElementTree.parse(report).iterfind(".//testcase[failure]")
    ] == failures


# What junit-10.xsd of Jenkins' xUnit plugin allows for the elements that rbsim writes: attributes, then children.
JUNIT_10 = {
    "testsuites": ("name time tests failures errors", "testsuite"),
    "testsuite": ("name tests failures errors group time skipped timestamp", "properties testcase"),
    "testcase": ("name time classname group", "skipped error failure system-out system-err"),
    **dict.fromkeys(["skipped", "error", "failure"], ("type message", "")),
    "system-out": ("", ""),
}


def test_the_junit_report_of_a_trial_keeps_to_the_schema_of_jenkins(tmp_path):
    report = tmp_path / "report.xml"
    flags = ["--device", "wr250@5", "--trial=lost-write", "--junit", report]
    run("rbsim", *flags, "--", "sh", "-c", "while :; do rbsim read 5 holding:1; done")
    assert ElementTree.parse(report).find(".//testcase[skipped]") is not None
    for element in ElementTree.parse(report).iter():
        attributes, children = JUNIT_10[element.tag]
        assert set(element.attrib) <= set(attributes.split()), element.tag
        assert {child.tag for child in element} <= set(children.split()), element.tag


def test_expat_reads_the_junit_report_whatever_the_names_are(tmp_path):
    name, report, profile = r"a\uFFFF\uFFFE<]]>&\U0001F600", tmp_path / "report.xml", tmp_path / "p.toml"
    profile.write_text(f"""device = {{ model = "wr250", id = "{name}" }}
        step = {{ name = "{name}\\u0000\\u001B[", expect.wr250.k1 = true }}""")
    assert run("rbsim", "--profile", profile, "--junit", report, "--", "true").returncode == 3
    names = [case.get("name") for case in ElementTree.parse(report).iter("testcase")]
    assert "a\ufffd\ufffd<]]>&\U0001f600" in names
    assert run("rbsim", "--junit", report, "--", "./\x01\uffff\udcff").returncode == 1
    assert ElementTree.parse(report).find(".//error") is not None


def test_the_capture_has_each_reply_at_its_own_time(start, tmp_path):
    capture = tmp_path / "run.pcap"
    sim = start(f"--pty --reply-delay 200ms --pcap {capture}")
    sim.api("POST", "faults", kind="delay", delay="100ms")
    with serial.Serial(sim.links["port"], timeout=10) as port:
        minimalmodbus.Instrument(port, 5).read_registers(1, 2)
    sim.stop()
    times = run("tshark", "-r", capture, "-Tfields", "-e", "frame.time_relative").stdout.split()
    assert [float(time) for time in times] == pytest.approx([0, 0.3], abs=1e-5)


def test_pty_parity_lets_pymodbus_work_at_8e1_on_our_pty_and_on_a_socat_pair(tmp_path):
    client = (
        "import os, sys; from pymodbus.client import ModbusSerialClient as Client;"
        "port = sys.argv[1] if sys.argv[1:] else os.environ['RBSIM_PORT'];"
        "client = Client(port, baudrate=9600, parity='E', timeout=10);"
        "print(client.read_holding_registers(1, device_id=5).registers)"
    )
    assert run("rbsim", "--pty-parity", "--", "python3", "-c", client).stdout == "[20]\n"
    assert "add --pty-parity" in run("rbsim", "--", "python3", "-c", client).stderr
    ends = [tmp_path / "master", tmp_path / "device"]
    with subprocess.Popen(["socat", *(f"pty,raw,echo=0,link={end}" for end in ends)]) as socat:
        try:
            until(lambda: all(end.exists() for end in ends))
            result = run("rbsim", "--port", ends[1], "--pty-parity", "--", "python3", "-c", client, ends[0])
            assert result.stdout == "[20]\n", result.stderr
        finally:
            socat.terminate()


def test_systemd_accepts_the_unit_and_rbsim_its_profile(tmp_path):
    unit = Path("examples/service/rbsim.service").read_text()
    (tmp_path / "rbsim.service").write_text(unit.replace("/usr/local/bin/rbsim", shutil.which("rbsim")))
    result = run("systemd-analyze", "verify", tmp_path / "rbsim.service")
    assert result.returncode == 0 and "rbsim.service" not in result.stderr, result
    assert run("rbsim", "check", "examples/service/site.toml").returncode == 0
