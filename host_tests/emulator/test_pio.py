"""Skipping PIO's quiet time must change nothing that can be seen."""

import random

import pytest

from cellward.ports import pio_guard
from cellward.signals import BOTH
from cellward_tools.emulator import pio
from host_tests.emulator.bare_pico import (
    COUNTING,
    CTRL,
    INSTR_MEM,
    PIO_IRQ,
    SLEEPING,
    TXF,
    bare_pico,
    count,
    load_machine,
    start_square_wave,
    take_pins,
    write_pio,
)

CHG_PIN, DSG_PIN, SHORT_PIN = 4, 5, 6
IRQ_EVERY_25_CYCLES = 0xC000 | 24 << 8


def start_guard(pico):
    """As machine 0, with the gates on. Returns a list that fills with the times that DSG moved."""
    edges_us = []
    take_pins(pico, CHG_PIN, DSG_PIN, SHORT_PIN)
    pins = 1 << 26 | 2 << 20 | DSG_PIN << 5 | CHG_PIN
    load_machine(pico, 0, pio_guard.PROGRAM, divider=25, jmp_pin=SHORT_PIN, pins=pins)
    pico.rp2040.pio[0].pin_directions = 1 << CHG_PIN | 1 << DSG_PIN
    write_pio(pico, CTRL, 1)
    write_pio(pico, TXF, pio_guard.feed_words(250)[BOTH])
    pico.run_for(10)
    assert pico.is_high(DSG_PIN)
    pico.watch(DSG_PIN, lambda: edges_us.append(pico.now_us))
    return edges_us


@pytest.mark.parametrize("core", [COUNTING, SLEEPING])
@pytest.mark.parametrize("speed", [1, 0.3])
def test_the_guard_times_a_short_whatever_the_core_does(core, speed):
    pico = bare_pico(core, core_speed=speed)
    edges_us = start_guard(pico)
    pico.run_for(1234.5)
    began_us = pico.now_us
    pico.set_input(SHORT_PIN, True)
    pico.run_for(500)
    assert edges_us == [pytest.approx(began_us + 250, abs=1)]


@pytest.mark.parametrize("wait", ["run_for", "stall"])
def test_the_guard_starves_on_time_in_a_few_steps(wait, monkeypatch):
    pico, steps, advance = bare_pico(SLEEPING), [], pio.PioBlock._advance
    edges_us = start_guard(pico)
    monkeypatch.setattr(pio.PioBlock, "_advance", lambda *args: steps.append(advance(*args)))
    getattr(pico, wait)(1e6)
    assert edges_us == [pytest.approx(pio_guard.HOLD_US, abs=3)]
    assert len(steps) < 100


def test_a_slow_machine_beside_the_guard_interrupts_on_time():
    pico, times_us = bare_pico(SLEEPING), []
    start_guard(pico)
    load_machine(pico, 1, [IRQ_EVERY_25_CYCLES], divider=2500.5, at=31)
    began_us, block = pico.now_us, pico.rp2040.pio[0]

    def note_interrupt(number, level):
        if level:
            times_us.append(pico.now_us - began_us)
            block.irq = 0

    write_pio(pico, PIO_IRQ, 1 << 8)
    pico.rp2040.set_interrupt = note_interrupt
    write_pio(pico, CTRL, 3)
    pico.run_for(10_000)
    assert times_us == pytest.approx([500.1 * tick for tick in range(20)], abs=0.02)


def test_a_reset_stops_the_machines():
    pico = bare_pico(SLEEPING)
    edges_us = start_square_wave(pico)
    pico.run_for(1000)
    pico.power_cycle()
    edges_us.clear()
    pico.run_for(1000)
    assert edges_us == []


def random_instruction(chance, length):
    jump = chance.randrange(8) << 5 | chance.randrange(length)
    count_down = chance.choice((0x40, 0x80)) | chance.randrange(length)
    move = 0xA000 | chance.choice((1, 2, 6, 7)) << 5 | chance.choice((0, 0, 0, 8, 16))
    move |= chance.choice((1, 2, 3, 6, 7))
    set_register = 0xE000 | chance.choice((1, 2)) << 5 | chance.randrange(32)
    loud = chance.choice((0x8000, 0x6028, 0x4021, 0xE000, 0xE001, 0xC000))
    word = chance.choice((jump, jump, count_down, count_down, move, set_register, 0x8080, loud))
    return word | chance.choice((0, 0, 1, 7)) << 8


def test_random_programs_end_as_they_do_when_stepped_cycle_by_cycle():
    def view(pico):
        write_pio(pico, INSTR_MEM + 4 * 31, 0)  # any write brings the machines up to date
        block = pico.rp2040.pio[0]
        machine = block.machines[0]
        registers = (machine.x, machine.y, machine.input_shift_reg, machine.output_shift_reg)
        return machine.pc, registers, machine.rx_fifo.items, block.pin_values, block.irq

    skipping, stepped = bare_pico(SLEEPING), bare_pico(SLEEPING)
    stepped.rp2040.peripherals[pio.BASE_ADDRESSES[0] >> 12] = block = stepped.rp2040.pio[0]
    stepped._pio.clear()
    for seed in range(300):
        chance = random.Random(seed)
        length, divider = chance.randrange(1, 7), chance.choice((1, 2, 2.5))
        program = [random_instruction(chance, length) for _ in range(length)]
        x, y = (chance.choice((0, 300, 77, 0xFFFF_FF00)) for _ in "xy")
        pins = chance.choice((0, 0, 0, 1, 2)) << 29 | 1 << 26 | 1 << 10
        for pico in (skipping, stepped):
            pico.rp2040.pio[0].reset()
            take_pins(pico, SHORT_PIN)
            load_machine(pico, 0, program, divider, jmp_pin=SHORT_PIN, pins=pins)
            pico.rp2040.pio[0].machines[0].x, pico.rp2040.pio[0].machines[0].y = x, y
            write_pio(pico, CTRL, 1)
        block.advance(0)
        for _ in range(4):
            cycles, level, word = chance.randrange(1, 900), chance.random() < 0.5, chance.random()
            skipping.stall(cycles / 125)
            for _ in range(cycles):
                block.advance(1)
            assert view(skipping) == view(stepped), seed
            for pico in (skipping, stepped):
                pico.set_input(SHORT_PIN, level)
                if word < 0.3:
                    write_pio(pico, TXF, int(word * 1000))


def test_a_run_can_end_during_a_flash_erase_and_the_guard_acts_meanwhile():
    pico = bare_pico()
    edges_us = start_guard(pico)
    counted, began_us = count(pico), pico.now_us
    pico.rp2040.ssi._tx_buffer[:] = b"\x20\0\0\0"
    pico.rp2040.ssi._apply_command()
    pico.run_for(1000)
    pico.set_input(SHORT_PIN, True)
    pico.run_for(43_990)
    assert (edges_us, count(pico)) == ([pytest.approx(began_us + 1250, abs=1)], counted)
    pico.run_for(20)
    assert count(pico) > counted
