"""What the system clock, the sleep states and `core_speed` change, and what they leave alone."""

import re
from itertools import pairwise

import pytest

from cellward_tools.emulator import drive, sleep
from cellward_tools.emulator.image import load_image
from cellward_tools.emulator.pico import Pico
from host_tests.emulator.bare_pico import (
    CLOCKS,
    SLEEPING,
    WAVE_PIN,
    bare_pico,
    count,
    set_pll,
    start_square_wave,
)

TIMERAWL, ALARM0, TIMER_INTR, TIMER_INTE = 0x4005_4028, 0x4005_4010, 0x4005_4034, 0x4005_4038
WATCHDOG_CTRL, WATCHDOG_LOAD = 0x4005_8000, 0x4005_8004
XOSC, NVIC_ISER = 0x4002_4000, 0xE000_E100
WAKE_THEN_COUNT = (0xB672, 0xBF30, 0x3001, 0xE7FD)  # cpsid i; wfi; adds r0, #1; b back


def gaps_us(edges_us):
    return [round(later - earlier) for earlier, later in pairwise(edges_us)]


def set_alarm(pico, at_us):
    for address, value in ((TIMER_INTE, 1), (NVIC_ISER, 1), (ALARM0, at_us)):
        pico.rp2040.write_uint32(address, value)


def start_watchdog(pico, timeout_us):
    pico.rp2040.write_uint32(WATCHDOG_LOAD, 2 * timeout_us)
    pico.rp2040.write_uint32(WATCHDOG_CTRL, 1 << 30)


def keep_only_the_timer_in_sleep(pico):
    pico.rp2040.write_uint32(CLOCKS + sleep.SLEEP_EN0, 0)
    pico.rp2040.write_uint32(CLOCKS + sleep.SLEEP_EN1, 1 << 5)


@pytest.mark.parametrize(("sys_hz", "speed"), [(125e6, 0.5), (50e6, 1), (250e6, 0.5)])
def test_the_core_and_pio_change_speed_and_the_timer_does_not(sys_hz, speed):
    pico = bare_pico(core_speed=speed)
    set_pll(pico, sys_hz)
    edges_us = start_square_wave(pico)
    pico.run_for(1000.5)
    assert count(pico) == pytest.approx(sys_hz * speed / 3000, rel=0.001)
    assert set(gaps_us(edges_us)) == {12_500e6 / sys_hz}
    assert pico.rp2040.read_uint32(TIMERAWL) == 1000


def test_an_alarm_keeps_its_time_through_a_change_of_speed():
    pico = bare_pico()
    set_alarm(pico, 1000)
    pico.rp2040.core.enabled_interrupts = 0
    pico.run_for(400)
    set_pll(pico, 50e6)
    pico.run_for(599)
    assert not pico.rp2040.read_uint32(TIMER_INTR)
    pico.run_for(2)
    assert pico.rp2040.read_uint32(TIMER_INTR)


def test_a_stall_keeps_its_length_through_a_reset_of_the_clocks():
    pico = bare_pico()
    set_pll(pico, 50e6)
    start_watchdog(pico, 1000)
    pico.stall(5000)
    assert (pico.resets, pico.sys_hz, pico.now_us) == (1, 125e6, pytest.approx(5000))


@pytest.mark.parametrize("speed", [0, -1, float("nan")])
def test_a_core_must_have_some_speed(speed):
    with pytest.raises(ValueError, match="core_speed"):
        bare_pico(core_speed=speed)


def test_sleep_holds_pio_its_pins_and_the_watchdog_until_an_interrupt():
    pico = bare_pico(WAKE_THEN_COUNT)
    edges_us = start_square_wave(pico)
    start_watchdog(pico, 1000)
    set_alarm(pico, 5000)
    keep_only_the_timer_in_sleep(pico)
    pico.run_for(4990)
    assert (count(pico), pico.is_high(WAVE_PIN), pico.resets) == (0, True, 0)
    pico.run_for(260)
    assert edges_us == pytest.approx([0, 5100, 5200], abs=1)
    assert count(pico) > 0  # and not in the handler, which is masked
    pico.run_for(760)
    assert pico.resets == 1


def test_an_interrupt_that_is_already_pending_prevents_sleep():
    pico = bare_pico(WAKE_THEN_COUNT)
    pico.rp2040.core.pm = True
    set_alarm(pico, 1)
    pico.stall(5)
    keep_only_the_timer_in_sleep(pico)
    pico.run_for(10)
    assert count(pico) > 0


def test_a_dormant_chip_does_nothing_until_it_is_switched_off_and_on():
    pico = bare_pico()
    edges_us = start_square_wave(pico)
    start_watchdog(pico, 1000)
    set_alarm(pico, 500)
    pico.rp2040.write_uint32(XOSC + sleep.XOSC_DORMANT, sleep.COMA)
    pico.run_for(1e6)
    assert (count(pico), edges_us, pico.is_high(WAVE_PIN), pico.resets) == (0, [0], True, 0)
    pico.power_cycle()
    pico.run_for(10)
    assert count(pico) > 0


def test_an_ordinary_wait_leaves_pio_running():
    pico = bare_pico(SLEEPING)
    edges_us = start_square_wave(pico)
    pico.run_for(450)
    assert gaps_us(edges_us) == [100] * 4


PROGRAM = b"""
import machine, rp2, time

@rp2.asm_pio(set_init=rp2.PIO.OUT_LOW)
def wave():
    set(pins, 1)
    set(pins, 0)

def work():
    began = time.ticks_us()
    for _ in range(1000):
        pass
    print("took", time.ticks_diff(time.ticks_us(), began))

time.sleep_ms(100)
rp2.StateMachine(0, wave, freq=10_000, set_base=machine.Pin(2)).active(1)
work()
machine.freq(50_000_000)
work()
machine.lightsleep(30)
work()
time.sleep_ms(5)
machine.lightsleep()
print("woke")
"""


@pytest.mark.emulator
@pytest.mark.parametrize("runtime", ["micropython"], indirect=True)
def test_micropythons_freq_and_lightsleep_do_what_they_do_on_silicon(image):
    pico, edges_us = Pico(load_image(image)), []
    drive.install(pico, {"main.py": PROGRAM})
    pico.watch(WAVE_PIN, lambda: edges_us.append(pico.now_us))
    pico.run_for(1e6)
    said = pico.serial.read()
    at_first, slowed, after_sleep = map(int, re.findall(rb"took (\d+)", said))
    assert slowed == pytest.approx(2.5 * at_first, rel=0.02)
    assert after_sleep == pytest.approx(at_first, rel=0.02)  # waking sets 125 MHz again
    gaps = gaps_us(edges_us)
    assert min(gaps.count(100), gaps.count(250)) > 10
    assert max(gaps) == pytest.approx(30_000, abs=1_000)
    assert pico.now_us - edges_us[-1] > 500_000
    assert b"woke" not in said
