"""`protect()` on stock MicroPython, beside a program that does its worst.

One board serves every test. It sits at its prompt, where each test types its program.
"""

import pytest

from benchmarks.emulated_rig import BALANCING, OVERLOADED, SHORTED, Rig
from cellward import link
from cellward.signals import BOTH, DSG
from cellward_tools.device.client import connect
from cellward_tools.device.lines import Line, encode
from cellward_tools.emulator.bridge import SerialBridge

pytestmark = [
    pytest.mark.emulator,
    pytest.mark.parametrize("runtime", ["micropython"], indirect=True),
]

START = "import asyncio, time; seen = []; p = protect(lambda p: seen.extend(p.faults()))"
OVERCURRENT_US, SHORT_US = 100_000, 250  # the SIT8997A's typical delays


@pytest.fixture(scope="module")
def booted(image):
    rig = Rig(image)
    rig.boot_to_prompt()
    return rig


@pytest.fixture
def rig(booted):
    booted.pico.serial.set_reading(True)
    interrupt(booted)
    booted.evaluate(START, 10e6)
    booted.recover()
    booted.pico.run_for(40_000)  # for `on_event` to catch up
    booted.evaluate("seen.clear()")
    return booted


def interrupt(rig, limit_us=1e6):
    rig.pico.serial.read()
    rig.pico.serial.write(b"\x03")
    rig.await_prompt(limit_us)
    return rig.pico.serial.read().decode()


def run_block(rig, code):
    rig.type(f"exec({code!r})")
    rig.pico.run_for(20_000)


def cut_after_us(rig, conditions):
    began_us, changes = rig.pico.now_us, len(rig.gate_changes)
    assert rig.circuit.gates == BOTH
    rig.apply(conditions)
    rig.pico.run_until(lambda: not rig.circuit.gates & DSG, 200_000, "the cut")
    return rig.gate_changes[changes][0] - began_us


@pytest.mark.parametrize(
    "program",
    [
        "pass",
        "time.sleep(60)",
        "while True: gc.collect()",
        "sum(range(40_000))",
        "1 / 0",
        "async def main():\n while True: await asyncio.sleep_ms(1)\nasyncio.run(main())",
        "input()",
        "protect(lambda p: p.dsg or time.sleep(0.3)); time.sleep(60)",
        "protect(lambda p: 1 / 0); time.sleep(60)",
    ],
)
def test_a_trip_keeps_its_time_whatever_the_program_does(rig, program):
    run_block(rig, program)
    assert cut_after_us(rig, OVERLOADED) == pytest.approx(OVERCURRENT_US, rel=0.05)
    rig.apply(BALANCING)
    rig.wait_for_gates(BOTH, 150_000)


def test_a_blocked_print_holds_up_no_trip(rig):
    run_block(rig, "while True: print('nobody reads this' * 40)")
    rig.pico.serial.set_reading(False)
    rig.pico.run_for(30_000)
    assert cut_after_us(rig, OVERLOADED) == pytest.approx(OVERCURRENT_US, rel=0.05)


def test_a_late_on_event_is_told_of_each_change_as_it_was(rig):
    rig.evaluate("told = []; _ = protect(lambda p: told.append((p.dsg, p.faults(), [0] * 99)))")
    run_block(rig, "micropython.schedule(time.sleep, 0.3)")  # holds every callback up
    cut_after_us(rig, SHORTED)
    rig.apply(BALANCING)
    rig.wait_for_gates(BOTH, 200_000)
    rig.pico.run_for(250_000)
    told = [entry[:2] for entry in eval(rig.evaluate("told"))]
    assert (False, ["short_circuit"]) in told
    assert told[-1] == (True, [])


def test_a_snapshot_is_of_one_moment(rig):
    check = "s = p.snapshot(); kinds.add((s.dsg, bool(s.faults())))"
    run_block(rig, f"kinds = set()\nwhile True: {check}")
    for _ in range(2):
        cut_after_us(rig, SHORTED)
        rig.recover()
    interrupt(rig)
    assert eval(rig.evaluate("kinds")) == {(True, False), (False, True)}


def test_everything_is_off_before_a_files_flash_is_erased_and_comes_back(rig):
    rig.pico.run_until(lambda: rig.circuit.bleeding, 1e6, "a balancer")
    on_during_erases = []
    rig.pico.on_flash_erase = lambda: on_during_erases.append(
        rig.circuit.gates | rig.circuit.bleeding
    )
    rig.evaluate("f = open('scratch', 'wb'); _ = f.write(bytes(1000)); f.close()")
    rig.pico.on_flash_erase = None
    assert set(on_during_erases) == {0}
    rig.wait_for_gates(BOTH, 200_000)
    assert "paused" in rig.evaluate("seen")


def test_on_event_never_runs_inside_one_of_the_programs_file_operations(rig):
    """The filesystem is not re-entrant, and MicroPython runs callbacks from its flash driver."""
    rig.evaluate("flash = __import__('sys').modules['cellward.ports.micropython_flash'].flash")
    rig.evaluate("inside = []; _ = protect(lambda p: inside.append(flash.is_in_use))")
    rig.evaluate("f = open('scratch', 'wb'); _ = f.write(bytes(9000)); f.close()")
    rig.wait_for_gates(BOTH, 200_000)
    assert set(eval(rig.evaluate("inside"))) == {False}


def test_with_interrupts_off_the_guard_still_cuts_a_short_and_then_both_gates(rig):
    rig.type("mark(1); s = machine.disable_irq(); _ = sum(range(30_000)); machine.enable_irq(s)")
    rig.pico.run_until(lambda: len(rig.marks_us) % 2, 100_000, "the mark")
    rig.pico.run_for(5_000)
    assert cut_after_us(rig, SHORTED) == pytest.approx(SHORT_US, rel=0.05)
    rig.apply(BALANCING)
    rig.pico.run_for(20_000)
    assert rig.circuit.gates == 0
    rig.await_prompt()
    rig.evaluate("mark(0)")
    rig.wait_for_gates(BOTH, 400_000)


def test_a_moment_with_interrupts_off_drops_no_load(rig):
    changes = len(rig.gate_changes)
    moment = "s = machine.disable_irq(); sum(range(1500)); machine.enable_irq(s); time.sleep_ms(7)"
    rig.evaluate(f"exec({f'for _ in range(20): {moment}'!r})")
    assert (rig.gate_changes[changes:], rig.evaluate("seen")) == ([], "[]")


@pytest.mark.parametrize("hertz", [62_500_000, 200_000_000])
def test_a_change_of_clock_changes_no_delay_and_drops_no_load(rig, hertz):
    changes = len(rig.gate_changes)
    try:
        rig.evaluate(f"machine.freq({hertz})")
        rig.pico.run_for(100_000)
        assert (rig.pico.sys_hz, rig.gate_changes[changes:]) == (hertz, [])
        assert cut_after_us(rig, OVERLOADED) == pytest.approx(OVERCURRENT_US, rel=0.05)
        rig.recover()
        assert cut_after_us(rig, SHORTED) == pytest.approx(SHORT_US, rel=0.05)
    finally:
        rig.evaluate("machine.freq(125_000_000)")


def test_lightsleep_turns_everything_off_first_and_outlasts_the_watchdog(rig):
    rig.pico.run_until(lambda: rig.circuit.bleeding, 1e6, "a balancer")
    resets, began_us = rig.pico.resets, rig.pico.now_us
    rig.type("machine.lightsleep(5000)")
    rig.pico.run_for(20_000)
    assert (rig.circuit.gates, rig.circuit.bleeding) == (0, 0)
    rig.wait_for_gates(BOTH, 5.5e6)
    assert rig.gate_changes[-1][0] - began_us > 5e6
    assert rig.pico.resets == resets
    assert cut_after_us(rig, OVERLOADED) == pytest.approx(OVERCURRENT_US, rel=0.05)


def test_a_ctrl_c_that_ends_a_lightsleep_leaves_the_chores_running(rig):
    rig.type("machine.lightsleep(2000)")
    rig.pico.run_for(50_000)
    assert "KeyboardInterrupt" in interrupt(rig, 3e6)
    rig.wait_for_gates(BOTH, 300_000)
    rig.pico.run_for(40_000)
    assert "paused" in rig.evaluate("seen")


def test_a_ctrl_c_that_lands_in_on_event_is_passed_on_to_the_program(rig):
    changes = len(rig.gate_changes)
    press = "def press(p):\n protect()\n raise KeyboardInterrupt\n"
    run_block(rig, press + "protect(press)\ntime.sleep(60)")
    assert "KeyboardInterrupt" in rig.await_prompt(1e6)  # at a balancer's next turn
    assert rig.gate_changes[changes:] == []


def test_no_ctrl_c_is_lost_while_the_link_is_busy(rig):
    run_block(rig, "time.sleep(60)")
    rig.pico.serial.write(encode(Line(link.STREAM, (1, 1))))
    rig.pico.run_until(lambda: b"$S " in rig.pico.serial.received, 1e6, "a status line")
    try:
        for phase_us in range(0, 6000, 500):
            rig.pico.run_for(phase_us)
            assert "KeyboardInterrupt" in interrupt(rig)
            rig.pico.serial.write(b"time.sleep(60)\r")
            rig.pico.run_for(30_000)
    finally:
        rig.pico.serial.write(encode(Line(link.STREAM, (2, 0))))
        rig.pico.run_for(1.4e6)


def test_the_link_takes_nothing_that_is_pasted_at_the_prompt(rig):
    rig.evaluate("total = 0")
    rig.pico.serial.write(b"".join(b"total += %d\r" % number for number in range(100, 160)))
    rig.pico.run_until(lambda: rig.pico.serial.received.count(b">>> ") > 60, 3e6, "the paste")
    assert rig.evaluate("total") == str(sum(range(100, 160)))


@pytest.mark.parametrize("program", ["pass", "time.sleep(60)"])
def test_the_link_answers_at_the_prompt_and_beside_a_program(rig, program):
    run_block(rig, program)
    with SerialBridge(rig.pico) as bridge, connect(bridge.url, 15) as device:
        status = device.status()
    assert status.cell_v == pytest.approx(BALANCING.cell_v, abs=0.005)
    assert status.state.gates == BOTH


def test_a_soft_reset_turns_everything_off(rig):
    rig.pico.run_until(lambda: rig.circuit.bleeding, 1e6, "a balancer")
    began_us = rig.pico.now_us
    rig.type("machine.soft_reset()")
    assert rig.gates_off_after_us(began_us) < 50_000
    rig.pico.run_for(began_us + 50_000 - rig.pico.now_us)
    assert rig.circuit.bleeding == 0
    rig.await_prompt(10e6)


def test_leaving_a_with_block_by_ctrl_c_ends_it_and_it_can_be_started_again(rig):
    resets = rig.pico.resets
    run_block(rig, "with p: time.sleep(60)")
    interrupt(rig)
    rig.pico.run_for(4e6)
    assert (rig.circuit.gates, rig.circuit.bleeding, rig.pico.resets) == (0, 0, resets)
    assert rig.evaluate("p = protect()", 10e6) == ""
    rig.wait_for_gates(BOTH, 200_000)


def test_a_soft_reset_closes_an_open_file_with_the_gates_off(rig):
    rig.evaluate("f = open('scratch', 'wb'); _ = f.write(bytes(9000)); f.close()")
    rig.evaluate("f = open('scratch', 'r+b'); _ = f.write(b'x')")  # closing copies the rest
    rig.wait_for_gates(BOTH, 300_000)
    on_during_erases = []
    rig.pico.on_flash_erase = lambda: on_during_erases.append(rig.circuit.gates)
    rig.evaluate("machine.soft_reset()", 10e6)
    rig.pico.on_flash_erase = None
    assert set(on_during_erases) == {0}
    assert rig.evaluate("open('scratch').read(1)") == "'x'"


def test_calls_that_dip_too_deep_for_the_interrupt_drop_no_load(rig):
    changes = len(rig.gate_changes)
    dive = "def dive(n):\n if n: dive(n - 1)\n else: time.sleep_ms(2)\n"
    run_block(rig, dive + "for _ in range(20):\n dive(21)\n time.sleep_ms(8)")
    assert "Error" not in rig.await_prompt()
    rig.pico.run_for(40_000)
    assert rig.gate_changes[changes:] == []
    assert cut_after_us(rig, OVERLOADED) == pytest.approx(OVERCURRENT_US, rel=0.05)


def test_calls_that_stay_too_deep_drop_the_load_and_get_it_back(rig):
    resets = rig.pico.resets
    run_block(rig, "def stay(n):\n if n: stay(n - 1)\n else: time.sleep_ms(60)\nstay(19)")
    assert "Error" not in rig.await_prompt()
    assert rig.circuit.gates == 0
    rig.wait_for_gates(BOTH, 300_000)
    assert rig.pico.resets == resets


def test_calls_that_stay_at_the_stacks_very_end_lead_to_a_restart_with_the_gates_off(rig):
    resets = rig.pico.resets
    run_block(rig, "def dive():\n time.sleep_ms(3)\n dive()\ndive()")
    rig.wait_for_gates(0, 300_000)
    changes = len(rig.gate_changes)
    rig.pico.run_until(lambda: rig.pico.resets > resets, 3.5e6, "the watchdog")
    assert rig.gate_changes[changes:] == []
