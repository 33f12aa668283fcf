"""What the SIT8997's sheet says beyond its levels and delays."""

from itertools import pairwise

import pytest

from cellward_tools.bench import Bench, InputError
from host_tests.chips.sheets import SIT8997_VARIANTS


def overdischarged(bench):
    bench.attach_load(10)
    bench.set_cell(4, 2.5)
    while bench.dsg:
        bench.wait(ms=10)
    return bench


@pytest.mark.parametrize("unlock", [Bench.detach, lambda bench: bench.attach_charger(1)])
def test_the_load_lock_holds_chg_until_64_ms_after_the_load_goes(chip, unlock):
    bench = overdischarged(chip("SIT8997A"))
    assert bench.after(0.5) == "off"
    unlock(bench)
    bench.expect("DSG off", 55, 64, 100)


def test_a_rebound_under_load_does_not_release_overdischarge(chip):
    bench = overdischarged(chip("SIT8997A"))
    bench.set_cell(4, 3.5)
    assert bench.after(1) == "off"
    bench.detach()
    assert bench.after(0.150) == "DSG off"  # the lock's 64 ms, and then the release's 100
    assert bench.after(0.100) == "on"


def test_it_sleeps_after_32_s_and_only_a_charger_wakes_it(chip):
    bench = overdischarged(chip("SIT8997A"))
    bench.detach()
    assert bench.after(1) == "DSG off"
    bench.expect("off", 19_000, 31_000, 39_000)
    bench.set_cell(4, 3.6)
    bench.set_cell(5, 4.4)
    assert bench.after(1.6) == "off"
    assert bench.faults == ["overdischarge", "sleep"]  # nothing is measured
    bench.attach_charger(1)
    # A board has cut its own supply, and its restart does not forgive the cell at 4.4 V.
    assert bench.after(0.3) == ("CHG off" if bench.on_board else "on")


def test_a_charger_keeps_it_awake():
    bench = overdischarged(Bench("SIT8997A"))
    bench.attach_charger(1)
    bench.wait(100)
    assert bench.chg


@pytest.mark.parametrize(
    ("amps", "settings", "delay_ms"),
    [
        (150, {}, 100),
        (300, {}, 100),
        (600, {}, 100),
        (300, {"c_cdc_uf": 0.22}, 220),
        (600, {"c_cdc_uf": 0.22}, 220),
        (600, {"sc_release_delay_ms": 1000}, 1000),
    ],
)
def test_discharge_current_faults_cut_both_gates_until_the_load_goes(
    chip, amps, settings, delay_ms
):
    bench = chip("SIT8997A", **settings)
    bench.attach_load(amps)
    assert bench.after(1.3) == "off"
    bench.detach()
    bench.expect("on", delay_ms / 2, delay_ms, delay_ms * 1.5)


def test_charge_overcurrent_releases_100_ms_after_the_charger_goes(chip):
    bench = chip("SIT8997A")
    bench.attach_charger(70)
    assert bench.after(1.6) == "CHG off"
    bench.detach()
    bench.expect("on", 50, 100, 150)


@pytest.mark.parametrize("celsius", [60, -15])
def test_a_charge_temperature_fault_spares_the_diode_while_discharging(chip, celsius):
    bench = chip("SIT8997A")
    bench.set_temperature(celsius)
    assert bench.after(3.2) == "CHG off"
    bench.attach_load(10)
    assert bench.after(0.01) == "on"
    bench.detach()
    assert bench.after(0.01) == "CHG off"
    assert [event.event for event in bench.events] == ["trip", "gate", "gate"]


def test_ctl_overrides_everything(chip):
    bench = chip("SIT8997A")
    bench.attach_load(10)
    bench.set_pin("ctl", True)
    assert bench.after(0.003) == "off"
    bench.set_pin("ctl", False)
    assert bench.after(0.003) == "on"


@pytest.mark.parametrize(("name", "cells"), [("SIT8997A", 6), ("SIT8997A", 7), ("RCT007C", 5)])
@pytest.mark.parametrize("which", ["bottom", "top"])
def test_an_open_tap_cuts_both_gates_and_is_named(chip, name, cells, which):
    bench, tap = chip(name, cells), 1 if which == "bottom" else cells
    bench.open_tap(tap)
    assert bench.after(1) == "off"
    assert (bench.trips[-1].fault, bench.trips[-1].cell) == ("open_wire", tap)
    bench.open_tap(0)
    assert bench.after(1.5) == "on"


@pytest.mark.parametrize("variant", SIT8997_VARIANTS)
def test_balancing_starts_250_ms_above_its_level_and_stops_below_it(chip, variant):
    bench, level_v = chip(f"SIT8997{variant}"), SIT8997_VARIANTS[variant][2] / 1000
    margin_v = 0.025 if bench.on_board else 0
    bench.set_cell(2, level_v - margin_v)
    bench.wait(0.5)
    assert not bench.events
    bench.set_cell(2, level_v + max(margin_v, 1e-6))
    bench.wait(us=249_999)
    assert not bench.balancing
    bench.wait(us=80_000 if bench.on_board else 1)
    assert bench.balancing == (2,)
    bench.set_cell(2, level_v + margin_v)
    assert bench.balancing == (2,)
    bench.set_cell(2, level_v - max(margin_v, 1e-6))
    bench.wait(0.1 if bench.on_board else 0)
    assert not bench.balancing


def test_odd_and_even_cells_take_turns(chip):
    bench = chip("SIT8997A")
    bench.set_cells(4.22)
    bench.wait(0.6)
    first = len(bench.events)
    bench.wait(1.5)
    turns = bench.events[first:]
    assert len(turns) == 6
    for earlier, later in pairwise(turns):
        assert {earlier.balancing, later.balancing} == {(1, 3, 5, 7), (2, 4, 6)}
        assert later.time_s - earlier.time_s == pytest.approx(0.25, abs=0.002)


@pytest.mark.parametrize(
    "abuse",
    [
        lambda bench: bench.set_temperature(60),
        lambda bench: bench.set_temperature(-15),
        lambda bench: bench.set_cell(7, 2.5),
        lambda bench: bench.attach_load(150),
        lambda bench: bench.attach_load(300),
        Bench.short_circuit,
    ],
)
def test_temperature_overdischarge_and_discharge_current_stop_balancing(chip, abuse):
    bench = chip("SIT8997A")
    bench.set_cells(4.22, 4.22, 4, 4, 4, 4, 4)
    bench.wait(0.4)
    assert bench.balancing
    abuse(bench)
    bench.wait(3.5)
    heard_s = bench.trips[0].time_s + 0.005 * bench.on_board  # the guard is quicker than the loop
    assert not any(event.balancing for event in bench.events if event.time_s >= heard_s)
    assert not bench.balancing


def test_overcharge_does_not_stop_balancing(chip):
    bench = chip("SIT8997A")
    bench.set_cells(4.3)
    assert bench.after(2) == "CHG off"
    assert bench.balancing


@pytest.mark.parametrize("cells", [5, 8])
def test_it_takes_six_or_seven_cells(cells):
    with pytest.raises(InputError, match="6 or 7 cells"):
        Bench("SIT8997A", cells=cells)
