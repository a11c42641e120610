"""Other people's masters on trial, judged by the values that they report."""

import json
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from string import Template

import pytest

MASTERS = Path(__file__).parent / "masters"
# scripts/interop-tests unpacks collectd and mosquitto here.
DAEMONS = Path(__file__).parents[2] / "target/daemons"
SENSORS = "--device wr250@5 --set wr250.sensor1=72 --set wr250.sensor2=31"
METER = "--device tests/interop/masters/meter.toml@7"


@dataclass
class Trial:
    status: int
    verdict: dict
    log: str

    def assert_fails_only(self, *kinds):
        """Every other case must be a real pass: neither skipped nor only survived."""
        cases = self.verdict["trials"]
        failed = {case["kind"] for case in cases if case["outcome"] == "failed"}
        assert (self.status, failed) == (3 if kinds else 0, set(kinds)), self.log
        assert all(case["values_checked"] for case in cases if case["outcome"] != "failed"), cases
        assert all(case["outcome"] != "skipped" for case in cases), cases

    def assert_traces(self, expected):
        """`expected` maps each point to a part of its label. All these masters report the point's own unit."""
        traces = self.verdict["traces"]
        assert sorted(trace["point"] for trace in traces) == sorted(expected), self.log
        for trace in traces:
            assert expected[trace["point"]] in trace["label"], traces
            assert (trace["gain"], trace["offset"]) == pytest.approx((1, 0), abs=1e-3), traces


def trial(flags, kinds, *master, watch=None):
    command = ["rbsim", "--json", *flags.split(), f"--trial={','.join(kinds)}"]
    command += ["--trial-watch", watch] if watch else []
    run = subprocess.run([*command, "--", *master], capture_output=True, text=True, timeout=300, check=False)
    assert run.returncode in (0, 3), run.stderr[-4000:]
    verdict = json.loads(run.stdout.splitlines()[-1])
    assert {case["kind"] for case in verdict["trials"]} == {"silence", *kinds}, run.stderr[-4000:]
    return Trial(run.returncode, verdict, run.stderr[-4000:])


def mbpoll(flags):
    return ["sh", "-c", f'exec mbpoll -m rtu -b 9600 -P none -0 -l 20 -o 0.3 {flags} "$RBSIM_PORT"']


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        probe.settimeout(5)
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def broker_port(tmp_path):
    port = free_port()
    (tmp_path / "mosquitto.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    broker = subprocess.Popen([DAEMONS / "usr/sbin/mosquitto", "-c", tmp_path / "mosquitto.conf"])
    try:
        deadline = time.monotonic() + 30
        while not is_listening(port):
            assert broker.poll() is None and time.monotonic() < deadline, "mosquitto did not start"
            time.sleep(0.05)
        yield port
    finally:
        broker.kill()
        broker.wait(30)


def test_mbpoll_is_traced_and_passes():
    # It never empties its input, so it would fail `late-reply`.
    kinds = ["busy", "corrupt", "wrong-address", "truncate", "outage", "range"]
    result = trial(f"{SENSORS} --pty", kinds, *mbpoll("-a 5 -r 1 -c 2"))
    result.assert_traces({"wr250-5.sensor1": "[1]", "wr250-5.sensor2": "[2]"})
    result.assert_fails_only()


@pytest.mark.parametrize(("order", "failures"), [("-B", []), ("", ["range"])])
def test_mbpoll_misreads_a_float_in_the_wrong_word_order(order, failures):
    # The meter sends the high word first. mbpoll's help says that -B selects this order.
    result = trial(f"{METER} --pty", ["range"], *mbpoll(f"-a 7 -r 2 -t 4:float {order}"))
    if failures:
        # Swapped words follow no straight line, so there is no trace, and only `range` sees the value.
        outcomes = {case["kind"]: case["outcome"] for case in result.verdict["trials"]}
        assert (result.status, outcomes) == (3, {"silence": "passed", "range": "failed"}), result.log
        assert "words are swapped" in result.log
    else:
        assert [trace["point"] for trace in result.verdict["traces"]] == ["meter-7.voltage"]
        result.assert_fails_only()


def test_collectd_is_traced_and_passes(tmp_path):
    port = free_port()
    template = Template((MASTERS / "collectd.conf").read_text())
    # After a failed read, collectd doubles its interval up to MaxReadInterval, which is a day by default.
    # More threads would write the values out of order.
    settings = "Interval 0.1\nMaxReadInterval 0.4\nWriteThreads 1"
    config = template.substitute(folder=tmp_path, root=DAEMONS, port=port, settings=settings)
    (tmp_path / "collectd.conf").write_text(config)
    collectd = [DAEMONS / "usr/sbin/collectd", "-f", "-C", tmp_path / "collectd.conf"]
    result = trial(
        f"{SENSORS} {METER} --tcp {port}", ["busy", "late-reply", "disconnect", "range"], *collectd
    )
    result.assert_traces({"wr250-5.sensor1": "oil", "meter-7.power": "power", "meter-7.voltage": "mains"})
    result.assert_fails_only()


def test_umodbus_reports_the_values_of_another_address():
    master = [sys.executable, MASTERS / "umodbus_logger.py"]
    result = trial(f"{SENSORS} --pty", ["corrupt", "wrong-address"], *master)
    result.assert_traces({"wr250-5.sensor1": "oil", "wr250-5.sensor2": "air"})
    result.assert_fails_only("wrong-address")


def test_modbus_serial_swaps_two_sensors_after_a_late_reply():
    result = trial(f"{SENSORS} --pty", ["busy", "late-reply"], "node", MASTERS / "modbus_serial_logger.js")
    result.assert_traces({"wr250-5.sensor1": "oil", "wr250-5.sensor2": "air"})
    result.assert_fails_only("late-reply")


@pytest.mark.parametrize(("sign", "failures"), [("signed", []), ("unsigned", ["range"])])
def test_a_gateway_is_judged_by_what_it_publishes(broker_port, sign, failures):
    gateway = [sys.executable, MASTERS / "mqtt_gateway.py", str(broker_port), sign]
    watch = f"mosquitto_sub -h 127.0.0.1 -p {broker_port} -v -t 'site/#'"
    result = trial(f"{SENSORS} --tcp 0", ["busy", "range"], *gateway, watch=watch)
    result.assert_traces({"wr250-5.sensor1": "site/channel/1", "wr250-5.sensor2": "site/channel/2"})
    result.assert_fails_only(*failures)
