"""Every microcontroller port, with each kind of guard, on stand-ins for their runtimes."""

import sys

import pytest

from cellward.signals import BOTH, CHG, DSG, GUARD_SHORT, GUARD_STARVED, PINS_AT_REST
from host_tests.ports.protector_rig import config_for
from host_tests.ports.runtimes import Wires, import_port, supply_core

SDA, SCL, BALANCERS = 4, 5, (6, 7, 8)
PINS = {"chg": 14, "dsg": 15, "short": 13, "maintenance": 22, "sleep": 21, "ctl": 16, "lsw": 19}
LATCH_PINS = {"rearm": 26, "heartbeat": 27}
RUNTIMES = ["rp2", "esp32", "circuitpython"]
GUARDS = [(r, g) for r in RUNTIMES for g in ("pio", "latch", "none") if (r, g) != ("esp32", "pio")]
every_guard = pytest.mark.parametrize(("runtime", "guard"), GUARDS)
CONFIG = config_for("pico-1s", "SL197-1", "micropython")


@pytest.fixture(params=RUNTIMES)
def runtime(request):
    return request.param


@pytest.fixture
def make(runtime, monkeypatch):
    def make(guard=None, short_gates=BOTH, mcu=None, sda_held_for_clocks=0):
        guard = guard or ("latch" if runtime == "esp32" else "pio")
        chip = CONFIG.CHIP | {"short_us": 250, "short_gates": short_gates}
        board = CONFIG.BOARD | {
            "mcu": mcu or ("esp32" if runtime == "esp32" else "rp2040"),
            "guard": guard,
            "i2c": {"id": 0, "sda": SDA, "scl": SCL, "frequency_hz": 400_000},
            "pins": PINS | (LATCH_PINS if guard == "latch" else {}),
            "balance_pins": BALANCERS,
        }
        wires = Wires(board)
        wires.sda_held_for_clocks = sda_held_for_clocks
        module = import_port(runtime, wires, monkeypatch)
        supply_core(wires, chip, monkeypatch)
        wires.wants_maintenance = lambda: module.wants_maintenance(board)
        return module.RuntimePort(chip, board), wires

    return make


@every_guard
def test_everything_starts_off_and_gates_follow_the_request(make, guard):
    port, wires = make(guard)
    assert wires.gates == 0
    assert [wires.outputs[pin] for pin in (*BALANCERS, PINS["sleep"])] == [0, 0, 0, 0]
    for feeds, gates in enumerate((CHG, DSG, BOTH, 0), 1):
        assert port.hardware.drive(gates) == 0
        assert (wires.gates, wires.feeds) == (gates, feeds)


@every_guard
@pytest.mark.parametrize("short_gates", [DSG, BOTH])
def test_a_short_cuts_the_chips_gates_and_stands_until_rearmed(make, guard, short_gates):
    port, wires = make(guard, short_gates)
    port.hardware.drive(BOTH)
    wires.short(True)
    wires.run(300)
    assert port.hardware.drive(BOTH) == GUARD_SHORT
    wires.short(False)
    assert port.hardware.drive(BOTH) == GUARD_SHORT
    assert wires.gates == BOTH & ~short_gates
    port.hardware.rearm()
    assert wires.gates == BOTH
    assert port.hardware.drive(BOTH) == 0


@every_guard
def test_a_stall_is_reported_and_the_gates_stay_off_until_rearmed(make, guard):
    port, wires = make(guard)
    port.hardware.drive(BOTH)
    wires.run(24_000)
    assert port.hardware.drive(BOTH) == 0
    wires.run(27_000)
    assert (port.hardware.drive(BOTH), wires.gates) == (GUARD_STARVED, 0)
    port.hardware.drive(CHG)
    port.hardware.rearm()
    assert wires.gates == CHG


def test_rearming_a_guard_that_has_not_cut_changes_nothing(make):
    port, wires = make()
    port.hardware.drive(BOTH)
    port.hardware.rearm()
    assert (wires.gates, port.hardware.drive(BOTH)) == (BOTH, 0)


def test_the_heartbeat_rises_on_every_pass_but_only_after_stale_gates_are_off(make):
    port, wires = make("latch")
    assert (LATCH_PINS["rearm"], 1) in wires.history
    port.hardware.drive(BOTH)
    wires.run(60_000)
    wires.history.clear()
    port.hardware.drive(BOTH)
    assert wires.history == [(15, 0), (14, 0), (27, 1), (27, 0)]


def test_a_tick_wrap_is_not_a_stall(make):
    port, wires = make("latch")
    wires.now_us = (port.hardware.tick_mask + 1) * port.hardware.tick_us - 1000
    port.hardware.drive(BOTH)
    wires.run(2000)
    assert (port.hardware.drive(BOTH), wires.gates) == (0, BOTH)


# A Pico's core writes to registers, so there it is `Protector` that must stop it: see test_rp2.py.
@pytest.mark.parametrize(("runtime", "guard"), [each for each in GUARDS if each[0] != "rp2"])
def test_shutting_down_is_for_good(make, guard):
    port, wires = make(guard)
    port.hardware.drive(BOTH)
    port.hardware.bleed(0b101)
    assert [wires.outputs[pin] for pin in BALANCERS] == [1, 0, 1]
    for _ in range(2):
        port.shut_down()
        port.hardware.drive(BOTH)
        port.hardware.rearm()
        port.hardware.bleed(0b111)
        assert (wires.gates, [wires.outputs[pin] for pin in BALANCERS]) == (0, [0, 0, 0])


def test_control_pins_that_the_board_lacks_read_at_rest(make):
    port, wires = make()
    wires.inputs.update({16: 0, 19: 1})
    assert port.hardware.read_pins() == PINS_AT_REST
    wires.inputs.update({16: 1, 19: 0})
    assert port.hardware.read_pins() == 0b0111


def test_power_down_drives_the_sleep_pin(make):
    port, wires = make()
    port.hardware.power_down(True)
    assert wires.outputs[PINS["sleep"]] == 1
    port.hardware.power_down(False)
    assert wires.outputs[PINS["sleep"]] == 0


def test_the_maintenance_jumper_is_active_low(make):
    _, wires = make()
    assert not wires.wants_maintenance()
    wires.inputs[PINS["maintenance"]] = 0
    assert wires.wants_maintenance()


def test_a_reset_in_the_middle_of_a_read_is_clocked_out_at_start_up(make):
    _, wires = make(sda_held_for_clocks=5)
    assert (wires.history.count((SCL, 0)), wires.get(SDA)) == (5, 1)


def test_recovering_a_bus_that_stays_stuck_takes_nine_clocks_and_can_be_tried_again(make, runtime):
    port, wires = make(sda_held_for_clocks=1000)
    bus = port.i2c
    assert wires.history.count((SCL, 0)) == 9
    if runtime == "circuitpython":
        with pytest.raises(OSError, match="stuck"):
            bus.writeto(0x48, b"\0")
    wires.sda_held_for_clocks = 2
    port.recover_bus()
    assert (port.i2c, wires.get(SDA)) == (bus, 1)


def test_sending_never_writes_more_than_there_is_room_for(make):
    port, wires = make()
    wires.room, data, start = 3, bytearray(b"-hello"), 1
    for _ in range(10):
        start += port.send(data, start, 5)
    assert (wires.sent, start) == (b"hel", 4)
    wires.room = 100
    for _ in range(10):
        start += port.send(data, start, 5)
    assert wires.sent == b"hell"


def test_receiving_never_waits(make):
    port, wires = make()
    wires.typed += b"a\0"
    assert [port.receive() for _ in range(3)] == [97, 0, -1]


@pytest.mark.parametrize("runtime", ["rp2"])
@pytest.mark.parametrize(("mcu", "base"), [("rp2040", 0x4005_8000), ("rp2350", 0x400D_8000)])
def test_stopping_the_watchdog_clears_its_enable_bit(make, mcu, base):
    port, wires = make(mcu=mcu)
    port.stop_watchdog()
    assert wires.registers == {base + 0x3000: 1 << 30}


@pytest.mark.parametrize("runtime", ["esp32"])
def test_the_esp32s_watchdog_is_stretched_instead(make):
    port, wires = make("latch", mcu="esp32")
    assert wires.watchdog_ms == 3000
    port.stop_watchdog()
    assert (wires.watchdog_ms, wires.registers) == (3_600_000, {})


@pytest.mark.parametrize("runtime", ["circuitpython"])
def test_circuitpython_neither_reloads_on_a_file_write_nor_waits_for_the_host(make):
    make()
    assert sys.modules["supervisor"].runtime.autoreload is False
    assert sys.modules["usb_cdc"].console.write_timeout == 0
    assert sys.modules["microcontroller"].watchdog.mode == "reset"
