"""Faults from the field, injected into the built firmware on each stock runtime.

One board serves every test of a runtime, because a boot takes half a minute.
"""

import pytest

from benchmarks.emulated_rig import BALANCING, SHORTED, Rig, program
from cellward.signals import BOTH
from cellward_tools.emulator import drive

pytestmark = pytest.mark.emulator


@pytest.fixture(scope="module")
def booted(image):
    rig = Rig(image)
    rig.flash(program("program"))
    return rig


@pytest.fixture
def rig(booted):
    booted.recover()
    return booted


def test_nothing_is_allocated_with_status_on_through_a_trip(rig):
    rig.begin("count")
    rig.stream_status()
    for conditions in (SHORTED, BALANCING):
        rig.apply(conditions)
        rig.pico.run_for(120_000)
    assert rig.end_count()[0] == 0


def test_a_trip_keeps_its_time_with_the_serial_port_blocked(rig):
    rig.stream_status()
    rig.pico.serial.set_reading(False)
    rig.pico.run_for(100_000)
    began_us = rig.pico.now_us
    rig.apply(BALANCING._replace(current_a=-50.0))
    assert rig.gates_off_after_us(began_us) == pytest.approx(100_000, rel=0.06)


@pytest.mark.parametrize("job", ["none", "collect", "print", "write flash"])
def test_a_short_is_cut_on_time_whatever_python_is_doing(rig, job):
    if (rig.runtime, job) == ("micropython", "write flash"):  # its flash driver pauses first
        assert rig.short_circuit_us(job) == 0
        return
    assert rig.short_circuit_us(job) == pytest.approx(250, rel=0.05)


def test_an_unplugged_adc_turns_the_gates_off_until_it_is_back(rig):
    adc = rig.bus.devices.pop(0x49)
    assert rig.gates_off_after_us(rig.pico.now_us) < 50_000
    rig.bus.devices[0x49] = adc
    rig.wait_for_gates(BOTH, 300_000)


def test_sda_stuck_low_is_clocked_free_with_the_gates_off(rig):
    resets = rig.pico.resets
    rig.bus.hold_sda_low(clocks=12)
    assert rig.gates_off_after_us(rig.pico.now_us) < 50_000
    for _ in range(100):  # hurry through CircuitPython's timeout, which is 1 s a transfer
        if rig.bus.clocks_to_free_sda:
            rig.pico.stall(100_000)
            rig.pico.run_for(3_000)
    assert rig.circuit.gates == 0
    rig.wait_for_gates(BOTH, 400_000)
    assert rig.pico.resets == resets


def test_a_soft_reset_ends_with_gates_and_balancers_off(rig):
    rig.pico.run_until(lambda: rig.circuit.bleeding, 1e6, "a balancer")
    began_us = rig.begin("soft reset")
    assert rig.gates_off_after_us(began_us) < 50_000
    rig.pico.run_for(began_us + 50_000 - rig.pico.now_us)
    assert rig.circuit.bleeding == 0


@pytest.mark.parametrize("job", ["hang", "raise"])
def test_the_guard_drops_the_gates_and_then_the_watchdog_restarts_the_board(rig, job):
    rig.pico.run_until(lambda: rig.circuit.bleeding, 1e6, "a balancer")
    resets = rig.pico.resets
    assert rig.gates_off_after_us(rig.begin(job)) < 50_000
    rig.pico.run_for(100_000)
    for _ in range(300):  # the core has nothing more to do, so spare emulating it
        if rig.pico.resets == resets:
            rig.pico.stall(10_000)
    assert (rig.pico.resets, rig.circuit.gates, rig.circuit.bleeding) == (resets + 1, 0, 0)


def test_ctrl_c_ends_with_the_gates_off(rig):
    rig.pico.serial.write(b"\x03")
    assert rig.gates_off_after_us(rig.pico.now_us) < 50_000


@pytest.mark.parametrize("reason", ["jumper is fitted", "cellward.json is damaged"])
def test_a_maintenance_boot_has_gates_off_and_no_watchdog(image, reason):
    rig = Rig(image)
    rig.flash()
    if "jumper" in reason:
        rig.pico.set_input(rig.board.pins["maintenance"], False)
    else:
        drive.write_files(rig.pico, {"cellward.json": b'{"format":1,"fil'})
    rig.pico.run_until(lambda: reason.encode() in rig.pico.serial.received, 10e6, "the reason")
    resets = rig.pico.resets
    rig.pico.stall(10e6)
    assert (rig.gate_changes, rig.pico.resets) == ([], resets)
