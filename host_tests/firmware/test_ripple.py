"""Pulsed chargers and chopped loads. Each window is the datasheet's."""

import random
from dataclasses import replace
from functools import partial

import pytest

from benchmarks.sweep_cases import Case, cases
from benchmarks.sweep_judge import DROPPED, HELD_OFF, MISSED, RIGHT, WARNED_OF, judge, judge_on_fake
from cellward.signals import BOTH
from cellward_tools.events import Event
from host_tests.firmware.waves import chop, chop_load, gates, on_board, tripped


@pytest.mark.parametrize("hz", [3.3, 10, 12.2, 20, 96])
def test_a_pulsed_charger_cannot_hide_an_overcharged_cell_that_balances(hz):
    def pulses(hz, seconds, trough_v):
        def cell_at(volts, amps):
            bench.set_cell(3, volts)
            bench.attach_charger(amps)

        chop(
            bench, hz, seconds, partial(cell_at, trough_v + 0.15, 3), partial(cell_at, trough_v, 0)
        )

    bench = on_board()
    bench.set_cells(4.1)
    pulses(10, 2, 4.21)
    assert bench.chg and any(event.balancing == (3,) for event in bench.events)
    last_below_s = bench.time_s
    pulses(hz, 1.6, 4.30)
    assert tripped(bench) == ["overcharge"]
    assert 0.5 <= bench.trips[0].time_s - last_below_s <= 1.5


def test_upward_noise_cannot_hide_an_overcharged_cell_that_balances():
    bench, generator = on_board(), random.Random(1)
    bench.set_cells(4.22)
    bench.attach_charger(2)
    bench.wait(0.6)
    for _ in range(500):
        bench.set_cell(3, 4.27 + generator.random() * 0.2)
        bench.wait(ms=3)
    assert not bench.chg


@pytest.mark.parametrize("hz", [50, 200, 1000])
def test_a_chopped_load_on_a_pack_too_hot_to_charge_is_carried(hz):
    bench = on_board()
    bench.set_temperature(55)
    bench.wait(3.2)
    chop_load(bench, 10, hz, 0.5)
    assert tripped(bench) == ["charge_hot"]
    assert all(event.dsg for event in bench.events)


@pytest.mark.parametrize(
    ("chip", "hz", "amps"),
    [
        ("SL197-1", 500, 10),
        ("SL197-1", 862, 10),
        ("S7", 50, 30),
        ("SIT2122", 431, 30),
        ("SIT8997A", 77, 100),
        ("SIT8997A", 96, 100),
        ("RCT007C", 20, 120),
    ],
)
def test_it_closes_into_a_chopped_short_five_times_at_most(chip, hz, amps):
    bench = on_board(chip)
    chop_load(bench, amps, hz, 3)
    assert 1 <= len(bench.trips) <= 5
    bench.wait(4.2)
    assert gates(bench) == (True, True)


def release_ms(bench):
    bench.detach()
    began_s = bench.time_s
    while not bench.dsg:
        bench.wait(ms=0.5 + (bench.time_s - began_s) * 10)
    return (bench.events[-1].time_s - began_s) * 1000


def test_each_closing_straight_into_a_fault_lengthens_the_wait_until_one_does_not():
    bench, waits_ms = on_board("SL197-1"), []
    for rest_s in (0, 0, 0, 0, 0, 1):
        bench.wait(rest_s)
        bench.attach_load(2)
        bench.wait(0.02)
        waits_ms.append(release_ms(bench))
    first, *longer, after_rest = waits_ms
    assert 1 <= first <= 4 and 1 <= after_rest <= 4
    assert longer == pytest.approx([250, 1000, 4000, 4000], abs=5)


def test_the_key_releases_an_overcurrent_however_often_it_has_come_back():
    bench = on_board("RCT007C")
    bench.attach_load(50)
    for _ in range(3):
        bench.wait(0.15)
        assert not bench.dsg
        for is_closed in (False, True):
            bench.set_pin("lsw", is_closed)
            bench.wait(0.01)
        assert bench.dsg


def test_a_control_pin_does_not_shorten_the_wait():
    bench = on_board("RCT007C")
    for turn in range(58):
        bench.set_pin("cctl", turn % 2)
        chop_load(bench, 120, 77, 4 / 77, duty=0.1)
    assert tripped(bench).count("short_circuit") <= 5


@pytest.mark.parametrize(
    ("chip", "amps", "pulse_us"), [("SIT2122", 19, 1200), ("SL197-1", 16, 140), ("S7", 19, 3000)]
)
def test_a_pulse_well_under_the_shortest_delay_does_not_trip(chip, amps, pulse_us):
    bench = on_board(chip)
    for _ in range(60):
        bench.attach_load(amps)
        bench.wait(us=pulse_us)
        bench.detach()
        bench.wait(us=20_113)
    assert not bench.events


@pytest.mark.parametrize("after_ms", [10.5, 11, 11.5, 11.8, 12])
def test_a_short_that_follows_an_overload_is_cut_within_the_guards_100_us(after_ms):
    for lead_ms in (50, 50.3, 50.6, 50.9):
        bench = on_board("S7")
        bench.wait(ms=lead_ms)
        bench.attach_load(4)
        bench.wait(ms=after_ms)
        bench.attach_load(30)
        bench.wait(ms=5)
        assert bench.trips[0].time_s * 1000 - lead_ms - after_ms <= 0.1001


@pytest.mark.parametrize("hz", [20, 43, 48])
def test_cells_that_sag_together_are_no_open_tap(hz):
    def pack_at(volts, amps):
        bench.set_cells(volts)
        bench.attach_load(amps)

    bench = on_board()
    chop(bench, hz, 10, partial(pack_at, 2.9, 18), partial(pack_at, 4.1, 0))
    assert not bench.events


def quick(case):
    return case.duration_us * case.hz * case.steps_a_cycle < 1e9 and case.hz >= 3


@pytest.mark.parametrize("case", random.Random(11).sample([*filter(quick, cases())], 60))
def test_a_sample_of_the_sweep(case):
    assert judge_on_fake(case).word in (RIGHT, HELD_OFF, WARNED_OF)


def cut_at(time_s):
    return [Event(time_s, "trip", "discharge_overcurrent", None, True, False, (), "")]


@pytest.mark.parametrize(
    ("span", "hz", "events", "word"),
    [
        ("beyond", 100, cut_at(0.019), RIGHT),  # SL197-1 takes 5 to 20 ms
        ("beyond", 100, cut_at(0.021), MISSED),
        ("beyond", 100, [], MISSED),
        ("beyond", 100, cut_at(0.004), DROPPED),
        ("under", 100, cut_at(0.05), DROPPED),
        ("across", 120, cut_at(0.05), DROPPED),
        ("across", 1000, cut_at(0.05), WARNED_OF),
    ],
)
def test_the_sweep_can_tell_a_wrong_board(span, hz, events, word):
    case = Case("SL197-1", "discharge_overcurrent", "square", span, hz)
    assert judge(case, BOTH, events).word == word


def test_the_sweep_takes_neither_a_dead_board_nor_a_passing_alarm_for_right():
    case = Case("SL197-1", "discharge_overcurrent", "square", "beyond", 1000)
    assert judge(case, 0, []).word == DROPPED
    reset = [
        Event(0.001, "trip", "adc_reset", None, False, False, (), ""),
        Event(0.011, "release", "adc_reset", None, True, True, (), ""),
    ]
    assert judge(replace(case, part="adc-reset"), BOTH, reset).word == MISSED
