"""--fast-forward with the system's libfaketime.

No test measures real time. A run that is not sped up would take far longer than its bound.
"""

import json
import re
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

SENSORS = "--device wr250@5 --set wr250.sensor1=72 --set wr250.sensor2=31 --pty"
LOGGER = [sys.executable, "tests/interop/masters/slow_logger.py"]
# The logger's cycle and timeout, in its own seconds.
CYCLE, TIMEOUT = 10, 5


@dataclass
class Run:
    status: int
    lines: list
    log: str

    @property
    def verdict(self):
        return json.loads(self.lines[-1])

    @property
    def outcomes(self):
        return {case["kind"]: case["outcome"] for case in self.verdict["trials"]}

    def assert_no_pass_and_no_failure(self, *words):
        assert self.status == 3 and not self.verdict["passed"], self.log
        assert "failed" not in self.outcomes.values(), self.log
        assert all(word in self.verdict["trial"]["problem"] for word in words), self.log


def run(flags, *master, watch=None):
    command = [
        "rbsim",
        "--json",
        *SENSORS.split(),
        *flags.split(),
        *(["--trial-watch", watch] if watch else []),
    ]
    pipe = subprocess.PIPE
    with subprocess.Popen([*command, "--", *master], stdout=pipe, stderr=pipe, text=True) as rbsim:
        try:
            out, log = rbsim.communicate(timeout=120)
        finally:
            # Not a kill, so that rbsim ends the master.
            rbsim.terminate()
    return Run(rbsim.returncode, out.splitlines(), log[-4000:])


def python(code):
    return [sys.executable, "-c", code]


def test_a_sound_logger_passes_and_its_times_are_its_own():
    result = run("--fast-forward 50 --trial=corrupt,late-start", *LOGGER, "sound")
    assert result.status == 0, result.log
    assert result.outcomes == {"silence": "passed", "corrupt": "passed", "late-start": "passed"}, result.log
    # In real time, these are far below 1 s.
    assert result.verdict["devices"][0]["longest_gap"] >= CYCLE * 0.9
    assert result.verdict["trials"][0]["recovery"] >= CYCLE + TIMEOUT


def test_a_flawed_logger_fails():
    result = run("--fast-forward 50 --trial=late-start", *LOGGER, "needs-device-at-start")
    assert (result.status, result.outcomes) == (3, {"silence": "passed", "late-start": "failed"}), result.log
    assert "exited with status 1" in result.verdict["trials"][-1]["message"]


def test_mbpoll_stays_a_reply_behind_although_it_pauses_for_longer_than_its_timeout():
    # libmodbus reads as many bytes as one reply has, and mbpoll never empties its input.
    mbpoll = 'exec mbpoll -m rtu -b 9600 -P none -a 5 -0 -r 1 -l 10000 -o 8 "$RBSIM_PORT"'
    result = run("--fast-forward 100 --trial=late-reply", "sh", "-c", mbpoll)
    assert (result.status, result.outcomes) == (3, {"silence": "passed", "late-reply": "failed"}), result.log


def test_without_a_trial_the_command_its_child_and_the_devices_run_faster():
    code = """
import os, subprocess, time, minimalmodbus, serial
device = minimalmodbus.Instrument(serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=5000), 5)
device.read_register(1)
time.sleep(300)
subprocess.run(["sleep", "300"], check=True)
device.read_register(1)
"""
    result = run("--fast-forward 500", *python(code))
    assert result.status == 0, result.log
    # That is 600 s, less the time for which a busy machine held rbsim up. In real time it is 1.2 s.
    assert result.verdict["devices"][0]["longest_gap"] >= 100


@pytest.mark.parametrize("factor", ["500", "437.5"])
def test_a_wait_for_an_event_runs_faster_and_lasts_as_long_for_the_command(factor):
    code = """
import threading, time
began = time.monotonic()
assert not threading.Event().wait(300)
assert time.monotonic() - began >= 299
event = threading.Event()
threading.Timer(10, event.set).start()
assert event.wait(1e6)
"""
    result = run(f"--fast-forward {factor}", *python(code))
    assert result.status == 0, result.log


def test_each_wait_of_c_and_cpp_runs_faster_and_lasts_as_long_for_the_command(tmp_path):
    program = tmp_path / "waits"
    flags = "-std=c++20 -O1 -D_FORTIFY_SOURCE=2 -Wall -Wextra -Werror -pthread tests/interop/waits.cpp -o"
    subprocess.run(["g++", *flags.split(), program], timeout=300, check=True)
    names = subprocess.check_output([program], text=True, timeout=60).split()
    # Each takes 20 s, which would be 2000 s for the command if it were not sped up.
    script = f'for name; do echo "$name $(timeout 1000 {program} "$name")"; done >{tmp_path}/times'
    result = run("--fast-forward 100", "sh", "-c", script, "sh", *names)
    times = dict(line.partition(" ")[::2] for line in (tmp_path / "times").read_text().splitlines())
    assert list(times) == names and len(names) > 20, result.log
    # The kernel counts a socket's timeout in ticks, and may end it one early.
    assert {name: took for name, took in times.items() if not 19 <= float(took or 0) < 1000} == {}


def test_the_clock_and_the_waits_of_bash_run_faster():
    # A status above 128 is a timeout. The input ends after 4 s of real time.
    script = "read -r -t 100 < <(sleep 2000); (( $? > 128 && SECONDS >= 99 ))"
    result = run("--fast-forward 500", "bash", "-c", script)
    assert result.status == 0, result.log


def test_the_waits_of_rust_run_faster(tmp_path):
    code = """
use std::{sync::mpsc, thread, time::{Duration, Instant}};
fn main() {
    let (began, time) = (Instant::now(), Duration::from_secs(300));
    let (_sender, receiver) = mpsc::channel::<()>();
    assert!(receiver.recv_timeout(time).is_err() && began.elapsed() >= time);
    thread::sleep(time);
    assert!(began.elapsed() >= time * 2);
}
"""
    subprocess.run(["rustc", "-o", tmp_path / "waits", "-"], input=code, text=True, timeout=300, check=True)
    result = run("--fast-forward 500", tmp_path / "waits")
    assert result.status == 0, result.log


def test_a_logger_that_waits_for_an_event_passes_and_its_restarts_leave_no_files(tmp_path):
    note = f"ls /dev/shm/*faketime*_$$ >>{tmp_path}/files"
    master = f"{note}; exec {shlex.join(LOGGER)} waits-for-event"
    result = run("--fast-forward 50 --trial=silence", "sh", "-c", master, watch=f"{note}; sleep 1000000")
    assert (result.status, result.outcomes) == (0, {"silence": "passed"}), result.log
    files = (tmp_path / "files").read_text().split()
    # Two files each for the watch and for three starts of the master.
    assert len(files) >= 8, result.log
    assert [file for file in files if Path(file).exists()] == []


def test_a_watch_runs_faster_and_the_clock_never_goes_back_across_a_restart(tmp_path):
    # Each start of the master and each of its lines adds the time to one file.
    stamp = f"date +%s >>{tmp_path}/times"
    master = (
        f"echo >>{tmp_path}/starts; {stamp}; {shlex.join(LOGGER)} sound | while read -r _; do {stamp}; done"
    )
    watch = f"sleep 200; date +%s >{tmp_path}/watch; sleep 1000000"
    result = run(
        "--fast-forward 50 --trial=late-start", "env", "PYTHONUNBUFFERED=1", "sh", "-c", master, watch=watch
    )
    assert result.status == 0, result.log
    assert len((tmp_path / "starts").read_text()) >= 2
    times = [int(line) for line in (tmp_path / "times").read_text().split()]
    assert times == sorted(times)
    assert times[0] < int((tmp_path / "watch").read_text()) < times[-1]


def test_it_works_together_with_pty_parity():
    # The C library refuses a parity on a pty when nothing else changes, as in the second of these calls.
    code = """
import os, termios, time
port = os.open(os.environ["RBSIM_PORT"], os.O_RDWR | os.O_NOCTTY)
for _ in range(2):
    settings = termios.tcgetattr(port)
    settings[2] |= termios.PARENB
    termios.tcsetattr(port, termios.TCSANOW, settings)
time.sleep(300)
"""
    refused = run("--fast-forward 500", *python(code))
    assert refused.status == 1 and "termios.error" in refused.log, refused.log
    result = run("--fast-forward 500 --pty-parity", *python(code))
    assert result.status == 0, result.log


def test_a_master_that_does_not_run_faster_is_not_blamed():
    mbpoll = 'exec env -u LD_PRELOAD mbpoll -m rtu -b 9600 -P none -a 5 -0 -r 1 -l 200 "$RBSIM_PORT"'
    result = run("--fast-forward 20 --trial=busy", "sh", "-c", mbpoll)
    result.assert_no_pass_and_no_failure("does not run faster", "cannot be sped up")
    assert "without LD_PRELOAD" in result.log


# No library reaches a `sleep` with an empty environment.
POLLER = """
import os, subprocess, time, minimalmodbus, serial
port = serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=5)
def sleep_in_real_time(seconds):
    subprocess.run(["/bin/sleep", str(seconds)], env={{}}, check=True)
while True:
    for address in {addresses}:
        try:
            minimalmodbus.Instrument(port, address).read_register(1)
        except OSError as error:
            {after_error}
    time.sleep(1)
"""


def test_a_back_off_that_is_not_sped_up_is_not_blamed_but_a_long_one_is():
    def when_busy(code):
        after_error = f"if isinstance(error, minimalmodbus.SlaveDeviceBusyError): {code}"
        return run(
            "--fast-forward 40 --trial=busy", *python(POLLER.format(addresses=[5], after_error=after_error))
        )

    # For the master, both take 160 s.
    when_busy("sleep_in_real_time(4)").assert_no_pass_and_no_failure(
        "cannot be sped up", "recovery from busy"
    )
    result = when_busy("time.sleep(160)")
    assert (result.status, result.outcomes) == (3, {"silence": "passed", "busy": "failed"}), result.log


def test_a_timeout_that_is_not_sped_up_is_not_blamed_for_a_watchdog_but_a_long_one_is():
    def after_error(code):
        flags = "--device mr-aop4@2 --set mr-aop4.watchdog=15 --trial=outage --trial-devices wr250"
        return run(f"--fast-forward 40 {flags}", *python(POLLER.format(addresses=[5, 2], after_error=code)))

    # For the master, both take 20 s.
    result = after_error("sleep_in_real_time(0.5)")
    assert "cannot be sped up" in result.verdict["trial"]["problem"], result.log
    assert (result.status, result.outcomes) == (3, {"silence": "passed", "outage": "skipped"}), result.log
    result = after_error("time.sleep(20)")
    assert (result.status, result.outcomes) == (3, {"silence": "passed", "outage": "failed"}), result.log


NEVER_CONNECTS_AGAIN = """
import os, socket, time
host, port = os.environ["RBSIM_TCP"].split(":")
while True:
    with socket.create_connection((host, int(port)), timeout=3) as link:
        while True:
            link.send(bytes.fromhex("000100000006050300010001"))
            try:
                if not link.recv(99):
                    break
            except TimeoutError:
                pass
            except OSError:
                break
            time.sleep(0.2)
"""


def test_a_master_that_is_back_only_once_its_dead_connection_is_closed_fails():
    trial = run(
        "--tcp=0 --trial=dead-connection --fast-forward 30", sys.executable, "-c", NEVER_CONNECTS_AGAIN
    )
    assert trial.outcomes["dead-connection"] == "failed", trial.log


def test_a_master_whose_timeout_is_too_short_for_the_factor_is_not_blamed():
    # A timeout shows in the time to the next request, so no pause may follow it. A busy machine stretches some of
    # these times, so there are many.
    code = """
import contextlib, os, time, minimalmodbus, serial
device = minimalmodbus.Instrument(serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=0.1), 5)
while True:
    for register in range(1, 7):
        with contextlib.suppress(OSError):
            device.read_register(register)
    time.sleep(10)
"""
    result = run("--fast-forward 100 --trial=busy", *python(code))
    result.assert_no_pass_and_no_failure("too short for this machine", "--fast-forward")


def test_a_static_program_is_refused(tmp_path):
    program = tmp_path / "static"
    build = ["gcc", "-static", "-x", "c", "-o", program, "-"]
    subprocess.run(build, input=b"int main(void) { return 0; }", timeout=120, check=True)
    result = run("--fast-forward 20", program)
    assert (
        result.status == 2 and "cannot speed up" in result.log and "static" in result.log.split("because")[1]
    )


@pytest.mark.parametrize("ending", ["exit 0", "kill -KILL $$"])
def test_no_file_of_libfaketime_is_left(tmp_path, ending):
    # Other runs may have such files too, so only those with this command's process id count.
    result = run("--fast-forward 20", "sh", "-c", f"ls /dev/shm/*faketime*_$$ >{tmp_path}/files; {ending}")
    files = (tmp_path / "files").read_text().split()
    assert files, result.log
    assert [file for file in files if Path(file).exists()] == []


def test_no_file_of_libfaketime_is_left_after_rbsim_is_killed():
    command = ["rbsim", *SENSORS.split(), "--fast-forward", "20", "--", "sh", "-c"]
    script = "echo /dev/shm/*faketime*_$$; sleep 2000 & wait"
    with subprocess.Popen([*command, script], stdout=subprocess.PIPE, text=True) as rbsim:
        files = [Path(name) for name in rbsim.stdout.readline().split()]
        had_files = [file.exists() for file in files]
        rbsim.kill()
    assert had_files == [True, True]
    deadline = time.monotonic() + 60
    while any(file.exists() for file in files):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_test_plan_runs_in_the_masters_time(tmp_path):
    code = """
import os, time, minimalmodbus, serial
port = serial.Serial(os.environ["RBSIM_PORT"], 9600, timeout=100)
sensors, fan = minimalmodbus.Instrument(port, 5), minimalmodbus.Instrument(port, 3)
while True:
    fan.write_bit(0, sensors.read_register(1) >= 80)
    time.sleep(5)
"""
    plan = tmp_path / "plan.csv"
    plan.write_text(
        "set,expect,within,hold\n"
        "wr250.sensor1 = 79,mr_to4.out1,20s,\n"
        "wr250.sensor1 = 80,mr_to4.out1,1min,3min\n"
    )
    result = run(f"--fast-forward 50 --device mr-to4@3 --test-plan {plan}", *python(code))
    wrong, right = result.verdict["test_plan"]
    # Only a stall of 20 ms or more, in each repeat, leaves a failed row without a result.
    long_stall = re.match(r"rbsim stalled for up to ((\d{3}|[2-9]\d)(\.\d+)? ms|[\d.]+ s),", wrong["message"])
    assert wrong["outcome"] == ("not-run" if long_stall else "failed"), result.log
    assert (result.status, right["outcome"]) == (3, "passed"), result.log
