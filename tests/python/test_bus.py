"""The installed package."""

import os
import socket
import termios
from datetime import timedelta

import minimalmodbus
import pytest
from pymodbus.client import ModbusSerialClient, ModbusTcpClient

from rbsim import Bus, Error, VerdictError

PLANT = """
device = { model = "wr250", id = "oil.tank/1", address = 5 }
signal = { point = "wr250.sensor1", shape = "ramp", from = 20, to = 120, over = "100s" }
rule = { name = "stays cool", never = "wr250.sensor1 > 100" }
"""


def test_clients_open_the_port_at_8e1_again_and_again(rbsim):
    bus = rbsim("wr250@10", set={"wr250.sensor1": 72})
    for _ in range(50):
        with ModbusSerialClient(bus.port, baudrate=9600, parity="E") as master:
            assert master.read_holding_registers(1, device_id=10).registers == [72]
    instrument = minimalmodbus.Instrument(bus.port, 10)
    with instrument.serial as port:
        port.baudrate, port.parity, port.timeout = 9600, "E", 5
        assert instrument.read_register(1) == 72


def test_a_closed_bus_leaves_no_port_and_no_patch():
    real = termios.tcsetattr
    with Bus("wr250", tcp=True) as bus, Bus("urb40") as other:
        assert bus.port != other.port
        other.close()
        with ModbusSerialClient(bus.port, parity="E") as master:
            assert master.read_holding_registers(1).registers == [20]
    assert termios.tcsetattr is real
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(bus.tcp)
    with pytest.raises(Error, match="closed"):
        bus.advance(1)


def test_errors_carry_rbsims_message(rbsim):
    bus = rbsim("wr250@10")
    for attempt, words in [
        (lambda: rbsim("wr205"), "did you mean `wr250`"),
        (lambda: rbsim("wr250", clok="manual"), "--clock"),
        (lambda: rbsim("no-such.toml"), "no-such.toml"),
        (lambda: bus["wr250.sensr1"], "did you mean `sensor1`"),
        (lambda: bus["sensor1"], "ID.POINT"),
        (lambda: bus.__setitem__("wr250.sensor1", 1000), "-199..999"),
        (lambda: bus.advance("soon"), "no duration"),
        (lambda: bus.fault("silense"), "did you mean `silence`"),
        (lambda: bus.tcp, "tcp=True"),
    ]:
        with pytest.raises(Error, match=words):
            attempt()


def test_a_profile_runs_on_the_manual_clock(rbsim, tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    bus, oil = rbsim(tmp_path / "plant.toml", clock="manual", token="s3cret"), "oil.tank/1.sensor1"
    for step in ["10s", 9.5, timedelta(milliseconds=500)]:
        bus.advance(step)
    assert (bus.time, bus[oil]) == (20, 40)
    with pytest.warns(UserWarning, match="will overwrite"):
        bus[oil] = 0
    bus.force(oil, 30)
    bus.advance(70)
    assert bus[oil] == 30 and bus.verdict().passed
    bus.release(oil)
    assert [(item.name, item.outcome) for item in bus.verdict().expectations] == [("stays cool", "failed")]
    bus.reset()
    assert bus.verdict().passed


def test_a_reset_warns_that_it_drops_a_running_trial(rbsim):
    bus = rbsim("wr250@10")
    bus.api("POST", "trial")
    with pytest.warns(UserWarning, match="dropped the running trial"):
        bus.reset()
    assert bus.verdict().passed


def test_faults_show_in_the_journal(rbsim):
    bus = rbsim("wr250@10", "urb40@1", tcp=True)
    fault = bus.fault("exception", "wr250", code=4, duration=timedelta(minutes=1))
    host, port = bus.tcp
    with ModbusTcpClient(host, port=port) as master:
        assert master.read_holding_registers(1, device_id=10).exception_code == 4
        bus.clear_faults(fault)
        master.read_holding_registers(1, device_id=10)
    assert [entry["exception"] for entry in bus.journal(device="wr250", kind="exchange")] == [4, None]
    assert len(bus.journal(problems=True)) == 1


def test_the_last_bytes_of_a_test_are_judged():
    with pytest.raises(VerdictError, match="damaged-frame"), Bus("wr250@1", frame_gap="300ms") as bus:
        port = os.open(bus.port, os.O_RDWR | os.O_NOCTTY)
        os.write(port, bytes.fromhex("01 03 0001"))
    os.close(port)
