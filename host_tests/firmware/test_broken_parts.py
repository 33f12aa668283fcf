"""What each alarm opens, an empty pack, and a restart, through the bench's broken parts."""

import re
from importlib.resources import files

import pytest

from cellward_tools.bench import Bench, InputError
from host_tests.firmware.waves import FITTED, chop, chop_load, gates, on_board, tripped

ON, OFF = True, False


def edited(tmp_path, chip, pattern, replacement):
    text = (files("cellward_tools.chips") / "data" / f"{chip}.toml").read_text(encoding="utf-8")
    text, count = re.subn(pattern, replacement, text, flags=re.DOTALL)
    assert count
    (tmp_path / "own.toml").write_text(text, encoding="utf-8")
    return tmp_path / "own.toml"


@pytest.mark.parametrize("chip", ["S7", "SIT2122", "SIT8997A"])
def test_one_failed_transfer_drops_no_load(chip):
    bench = on_board(chip)
    bench.attach_load(1)
    for _ in range(100):
        bench.inject("i2c-glitch")
        bench.wait(us=53_377)
    assert not bench.events


@pytest.mark.parametrize("part", ["stuck-sda", "missing-adc", "missing-thermistor", "swapped-taps"])
def test_a_part_that_blinds_the_board_holds_both_gates_off_until_it_is_mended(part):
    bench = on_board(cold_start=True)
    bench.inject(part)
    bench.wait(1)
    assert not any(event.chg or event.dsg for event in bench.events)
    bench.mend(part)
    bench.wait(1.5)
    assert gates(bench) == (ON, ON)


def test_an_adc_reset_passes_by_itself():
    bench = on_board()
    bench.inject("adc-reset")
    bench.wait(0.3)
    assert (tripped(bench), gates(bench)) == (["adc_reset"], (ON, ON))


@pytest.mark.parametrize(("hz", "duty"), [(1, 0.5), (10, 0.5), (100, 0.5), (100, 0.1), (2000, 0.5)])
def test_a_welded_dsg_is_found_under_a_chopped_load_and_the_pack_can_still_charge(hz, duty):
    bench = on_board("RCT007C")
    bench.inject("welded-dsg")
    bench.set_pin("dctl", False)
    chop_load(bench, 15, hz, min(3, 1000 / hz), duty)
    assert "stuck_fet" in bench.faults
    bench.set_pin("dctl", True)
    bench.wait(1)
    assert gates(bench) == (ON, OFF)


def test_many_true_cuts_do_not_add_up_to_a_welded_fet():
    bench = on_board("RCT007C")
    bench.attach_load(15)
    chop(bench, 100, 3, lambda: bench.set_pin("dctl", True), lambda: bench.set_pin("dctl", False))
    assert set(tripped(bench)) == {"dctl"}


def test_a_cell_behind_a_welded_chg_can_still_be_bled_and_discharged():
    bench = on_board()
    bench.inject("welded-chg")
    bench.set_cell(3, 4.4)
    bench.attach_charger(5)
    bench.wait(2)
    assert bench.faults == ["overcharge", "stuck_fet"]
    bench.attach_load(5)
    since = len(bench.events)
    bench.wait(1)
    assert all(event.dsg for event in bench.events)
    assert any(event.balancing == (3,) for event in bench.events[since:])


def test_a_reversed_shunt_is_not_taken_for_a_weld_that_lets_the_overload_go_on():
    bench = on_board("SL197-1")
    bench.inject("reversed-shunt")
    bench.attach_load(3)
    bench.wait(0.3)
    assert gates(bench) == (OFF, OFF)


@pytest.mark.parametrize("chip", FITTED)
def test_a_cell_at_5_v_stops_the_charge_and_not_the_load(chip):
    bench = on_board(chip)
    bench.attach_load(0.5)
    bench.set_cell(1, 5.0)
    bench.wait(0.15)
    assert gates(bench) == (OFF, ON)
    bench.wait(2)
    assert all(event.dsg for event in bench.events)
    assert any(event.balancing == (1,) for event in bench.events) == (chip == "SIT8997A")


def test_a_5_v_reading_that_the_pack_denies_turns_both_gates_off():
    bench = on_board()
    bench._protector.circuit.flaws.distortions["cell2"] = lambda _: 5.0
    bench.attach_load(1)
    bench.wait(0.15)
    assert (bench.faults, gates(bench)) == (["implausible_cell"], (OFF, OFF))


@pytest.mark.parametrize(("chip", "within_s"), [("SIT8997A", 0.15), ("SIT2122", 3.1)])
def test_a_reversed_cell_is_implausible(chip, within_s):
    bench = on_board(chip)
    bench.attach_charger(1)
    bench.set_cell(2, -0.5)
    bench.wait(within_s)
    assert "implausible_cell" in bench.faults
    assert gates(bench) == (OFF, OFF)


def test_a_single_cell_is_not_charged_blind_through_an_open_tap():
    bench = on_board("S7")
    bench.attach_charger(1)
    bench.inject("open-tap")
    bench.wait(3.1)
    assert not bench.chg


def test_a_chip_that_balances_and_has_no_rule_for_an_open_tap_is_cut_off_by_one(tmp_path):
    chip = edited(tmp_path, "SIT8997A", r'\[faults.open_wire\].*?"no tap open"| "open_wire",', "")
    chip.write_text(re.sub("open_wire_delay_ms.*", "", chip.read_text("utf-8")), "utf-8")
    bench = Bench(chip, board="pico-7s")
    bench._protector.circuit.flaws.open_tap_floats_at = 0.5
    bench.inject("open-tap")
    bench.wait(1.5)
    assert gates(bench) == (OFF, OFF)


@pytest.mark.parametrize("part", ["open-tap", "stuck-sda"])
def test_a_limit_that_was_crossed_unseen_gets_no_new_delay(part):
    bench = on_board()
    bench.attach_charger(2)
    bench.inject(part)
    bench.wait(1)
    bench.set_cell(4, 4.45)
    bench.wait(2)
    since = len(bench.events)
    bench.mend(part)
    bench.wait(2)
    assert not any(event.chg for event in bench.events[since:])
    assert gates(bench) == (OFF, ON)


def test_a_temperature_that_was_crossed_unseen_gets_no_new_delay():
    bench = on_board()
    bench.inject("missing-thermistor")
    bench.set_temperature(90)
    bench.wait(1)
    bench.mend("missing-thermistor")
    bench.wait(0.5)
    assert not any(event.dsg for event in bench.events)


EMPTY_PACKS = {
    "a missing ADC": ("SIT8997A", lambda b: b.inject("missing-adc")),
    "a missing thermistor": ("RCT007C", lambda b: b.inject("missing-thermistor")),
    "no way to read the cells": ("SIT2122", lambda b: b.inject("missing-adc")),
    "cold": ("RCT007C", lambda b: b.set_temperature(-5)),
    "another cell overcharged": ("RCT007C", lambda b: b.set_cell(2, 4.4)),
    "behind an open tap": (
        "RCT007C",
        lambda b: (b.set_cells(3.7, 3.7, 3.7, 2.0, 3.7, 3.7, 3.7), b.inject("open-tap")),
    ),
    "a chip that never sleeps": ("DW01A", lambda b: None),
    "a 5 mA charger": ("S7", lambda b: b.attach_charger(0.005)),
}


@pytest.mark.parametrize("case", EMPTY_PACKS)
def test_an_empty_pack_is_left_alone_within_a_minute(case):
    chip, prepare = EMPTY_PACKS[case]
    bench = on_board(chip, cold_start=True)
    bench.set_cells(2.0)
    prepare(bench)
    bench.wait(60)
    assert (bench.powered, *gates(bench)) == (False, OFF, OFF)


def test_a_useful_charger_wakes_the_board_and_keeps_it_awake():
    bench = Bench("DW01A", board="pico-1s", sense_mohm=5)
    bench.set_cells(2.0)
    bench.wait(60)
    assert bench.events[-1].why == "the board cut its own supply"
    bench.attach_charger(0.4)
    bench.wait(60)
    assert (bench.powered, *gates(bench)) == (True, ON, OFF)


@pytest.mark.parametrize(("offset_v", "amps"), [(-300e-6, 0.002), (600e-6, 0.1)])
def test_the_shunts_offset_does_not_decide_whether_a_charge_is_useful(offset_v, amps):
    bench = on_board(cold_start=True)
    bench._protector.circuit.flaws.distortions["sense"] = lambda volts: volts + offset_v
    bench.set_cells(2.0)
    bench.attach_charger(amps)
    bench.wait(55)
    assert bench.powered == (amps > 0.015)  # what the board draws


def test_a_healthy_pack_stays_awake_with_a_broken_part():
    bench = on_board("SL197-1")
    bench.inject("missing-adc")
    bench.wait(60)
    assert bench.powered


def test_a_cell_that_sags_in_step_with_the_clock_is_not_empty():
    bench = on_board("SIT2122")
    bench.attach_load(1)
    chop(bench, 10, 55, lambda: bench.set_cells(1.8), lambda: bench.set_cells(2.6), duty=0.8)
    assert (bench.powered, bench.events) == (True, [])


def test_a_low_limit_that_holds_only_in_the_cold_does_not_mean_empty(tmp_path):
    (tmp_path / "cold.toml").write_text(
        'format = 1\nextends = "SIT8997A"\n[settings]\nlow_mv = 3500\n[faults.cold_and_low]\n'
        'off = ["dsg"]\ntrip = "any cell below low_mv and any temperature below charge_cold_c"\n'
        'release = "charger"\n'
    )
    bench = Bench(tmp_path / "cold.toml", board="pico-7s")
    bench.set_cells(3.45)
    bench.attach_load(2)
    bench.wait(60)
    assert (bench.powered, bench.events) == (True, [])


@pytest.mark.parametrize("chip", FITTED)
@pytest.mark.parametrize(("cell_v", "gate"), [(4.6, "chg"), (1.5, "dsg")])
def test_a_restart_forgives_no_cell(chip, cell_v, gate):
    bench = on_board(chip, cold_start=True)
    bench.set_cell(1, cell_v)
    bench.attach_charger(0.5) if gate == "chg" else bench.attach_load(0.5)
    for _ in range(2):
        bench.wait(0.5)
        bench.power_cycle()
    assert not any(getattr(event, gate) for event in bench.events)
    assert sum(event.why.endswith("at power-on") for event in bench.trips) == 2


@pytest.mark.parametrize("chip", ["SIT8997A", "RCT007C"])
@pytest.mark.parametrize("fault", ["discharge_hot", "open_wire"])
def test_a_restart_forgives_no_temperature_and_no_open_tap(chip, fault):
    bench = on_board(chip, cold_start=True)
    bench.set_temperature(80) if fault == "discharge_hot" else bench.open_tap(3)
    bench.wait(1)
    assert fault in bench.faults
    assert not {"overcharge", "overdischarge"} & set(tripped(bench))
    assert not any(event.chg or event.dsg for event in bench.events)


def test_the_order_of_a_rules_clauses_does_not_matter_at_a_restart(tmp_path):
    swap = "(any cell above ov_mv) and (not discharging)", r"\2 and \1"
    bench = Bench(edited(tmp_path, "RCT007C", *swap), board="pico-7s", cold_start=True)
    bench.set_cells(4.6)
    bench.wait(0.5)
    assert not any(event.chg for event in bench.events)


def test_an_ideal_chip_can_be_restarted_and_has_no_parts():
    bench = Bench("RCT007C")
    bench.attach_load(1)
    bench.wait(1)
    bench.power_cycle()
    assert (bench.powered, bench.faults, bench.time_s) == (True, ["power_on"], 1)
    with pytest.raises(InputError, match="give the bench a board"):
        bench.inject("welded-chg")


@pytest.mark.parametrize(
    ("name", "complaint"), [("welded", "welded-chg"), ("swapped-taps", "cannot have"), (3, "flaw")]
)
def test_a_part_that_the_board_lacks_is_named(name, complaint):
    with pytest.raises(InputError, match=complaint):
        on_board("S7").inject(name)
