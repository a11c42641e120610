"""rbsim on Linux's own serial drivers, in the virtual machine that scripts/driver-tests prepares."""

import shlex
import socket
import subprocess
from pathlib import Path

import pytest
from wire import PATIENCE, ask, eventually

VM = Path(__file__).parents[2] / "target/vm"


class Machine:
    def __init__(self, folder):
        self.folder = folder
        words = shlex.split(
            "qemu-system-x86_64 -accel tcg -m 512 -nic none -display none -monitor none -no-reboot "
            "-chardev socket,id=console,path=console,server=on,wait=on -serial chardev:console "
            "-chardev socket,id=uart,path=uart,server=on,wait=off -serial chardev:uart "
            "-chardev socket,id=usb,path=usb,server=on,wait=off -device qemu-xhci -device usb-serial,chardev=usb"
        )
        kernel = [
            "-kernel",
            VM / "vmlinuz",
            "-initrd",
            VM / "initrd",
            "-append",
            "console=ttyS0 loglevel=0 panic=-1",
        ]
        self.qemu = subprocess.Popen([*words, *kernel], cwd=folder, stdin=subprocess.DEVNULL)

    def boot(self):
        eventually((self.folder / "console").exists)
        line = self.connect("console")
        line.settimeout(PATIENCE)
        self.console = line.makefile("rw", errors="replace")
        self.read_up_to("booted")

    def connect(self, name):
        line = socket.socket(socket.AF_UNIX)
        eventually(lambda: line.connect_ex(str(self.folder / name)) == 0)
        return line

    def read_up_to(self, mark):
        lines = []
        while not (line := self.console.readline()).rstrip().endswith(mark):
            assert line, f"the machine has stopped after {lines}"
            lines.append(line)
        return "".join(lines).strip()

    def run(self, command):
        print(f"{command}; echo; echo finished", file=self.console, flush=True)
        return self.read_up_to("finished")

    def serve(self, flags):
        self.run(f"rbsim {flags} >/tmp/log 2>&1 & server=$!")
        self.wait_for_log("is serving")

    def wait_for_log(self, text):
        eventually(lambda: text in self.run("cat /tmp/log"))

    def stop_serving(self):
        return self.run("kill $server; wait $server; echo $?")


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("vm"))
    try:
        machine.boot()
        yield machine
    finally:
        machine.qemu.kill()
        machine.qemu.wait()


def test_a_urb40_on_ftdi_sio_is_commissioned_changes_speed_and_survives_a_replug(machine):
    with machine.connect("usb") as adapter:
        eventually(lambda: machine.run("ls /dev/ttyUSB0") == "/dev/ttyUSB0")
        machine.serve("--device urb40 --port /dev/ttyUSB0")
        assert machine.run("stty -F /dev/ttyUSB0 speed") == "9600"
        # The address 12, and the baud code 2.
        assert ask(adapter.fileno(), "f7 10 0000 0002 04 000c 0002", 8) == "f7 10 00 00 00 02"
        eventually(lambda: machine.run("stty -F /dev/ttyUSB0 speed") == "19200")
        assert ask(adapter.fileno(), "0c 10 0006 0001 02 0001", 8) == "0c 10 00 06 00 01"
    machine.wait_for_log("lost /dev/ttyUSB0")
    with machine.connect("usb") as adapter:
        machine.wait_for_log("/dev/ttyUSB0 is back")
        assert machine.run("stty -F /dev/ttyUSB0 speed") == "19200"
        assert ask(adapter.fileno(), "0c 03 0006 0001", 7) == "0c 03 02 00 01"
        assert machine.stop_serving() == "0"


def has_rts(machine):
    return "RTS" in machine.run("grep ^1: /proc/tty/driver/serial")


@pytest.mark.parametrize("level", ["high", "low"])
def test_rts_switches_around_a_reply_on_the_8250(machine, level):
    with machine.connect("uart") as uart:
        machine.serve(f"--device mr-aop4@1 --port /dev/ttyS1 --baud 1200 --rts {level}")
        assert has_rts(machine) == (level == "low")

        def is_seen_sending():
            # This UART takes no wire time, so the reply is here while rbsim still waits that out.
            assert ask(uart.fileno(), "01 03 0000 0008", 21) == "01 03 10" + " 00" * 16
            return has_rts(machine) == (level == "high")

        eventually(is_seen_sending)
        eventually(lambda: has_rts(machine) == (level == "low"))
        assert machine.stop_serving() == "0"


def test_the_master_switches_rts_too(machine):
    with machine.connect("uart") as uart:
        uart.settimeout(PATIENCE)
        # At 50 baud the request is on the wire for almost two seconds.
        machine.run(
            "rbsim read 1 holding:0 --port /dev/ttyS1 --baud 50 --rts --timeout 60s >/tmp/log 2>&1 & master=$!"
        )
        assert uart.makefile("rb").read(8).hex(" ") == "01 03 00 00 00 01 84 0a"
        assert has_rts(machine)
        eventually(lambda: not has_rts(machine))
        uart.sendall(bytes.fromhex("01 03 02 00 01 79 84"))
        assert machine.run("wait $master; cat /tmp/log").split() == ["holding:0", "1"]


def test_a_bind_mounted_pty_is_not_taken_for_a_uart(machine):
    machine.run("mkdir /dev/pts; mount -t devpts devpts /dev/pts")
    machine.serve("--device wr250@5")
    machine.run("touch /tmp/ttyS9; mount --bind /dev/pts/0 /tmp/ttyS9")
    # Setting a parity on it a second time would fail.
    for _ in range(2):
        assert (
            machine.run("rbsim read wr250@5 sensor1 --port /tmp/ttyS9 --timeout 60s --json")
            == '{"sensor1":20}'
        )
    assert "a pty has no modem lines" in machine.run("timeout 60 rbsim --port /tmp/ttyS9 --rts")
    assert machine.stop_serving() == "0"


def test_a_driver_without_an_rs485_mode_is_named(machine):
    output = machine.run("rbsim --port /dev/ttyS1 --rs485; echo status $?")
    assert "try --rts" in output
    assert output.endswith("status 1")
