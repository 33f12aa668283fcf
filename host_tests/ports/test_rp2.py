"""Starting and stopping on a Pico with MicroPython: room in PIO, addresses and the watchdog."""

import os
import sys
from types import SimpleNamespace

import pytest

from cellward import assembly, start
from cellward.signals import BOTH
from host_tests.ports.protector_rig import config_for
from host_tests.ports.runtimes import ADDRESSES, PIO_BLOCKS, Wires, import_port, supply_core


@pytest.fixture
def pico(monkeypatch, tmp_path):
    def pico(mcu="rp2040", **changes):
        config = config_for("pico-7s", "SIT8997A", "micropython")
        config.BOARD = config.BOARD | changes
        wires = Wires(config.BOARD, mcu)
        module = import_port("rp2", wires, monkeypatch)
        monkeypatch.setattr(module.Rp2Port, "start_background", lambda *_: None)
        wires.port_class = module.Rp2Port
        booted = SimpleNamespace(flash=object())
        monkeypatch.setitem(sys.modules, "cellward.ports.micropython_flash", booted)

        def checked_config():
            supply_core(wires, config.CHIP, monkeypatch)  # each start imports it afresh
            return config

        monkeypatch.setattr(assembly, "_checked_config", checked_config)
        return wires

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(start, "_current", None)
    monkeypatch.setattr(assembly, "gc", SimpleNamespace(collect=lambda: None))
    return pico


def running(wires):
    return sorted(number for number, machine in wires.machines.items() if machine.active())


def test_a_bare_pico_keeps_all_of_pio_0_for_the_program(pico):
    wires = pico()
    start.protect()
    assert (running(wires), wires.free_words, wires.watchdog_ms) == ([6, 7], [32, 1], 3000)
    ticker = wires.machines[6]
    assert ticker.handler
    cycles = 1 + (ticker.program.words[0] >> 8 & 31)
    assert cycles / ticker.frequency_hz * 1e6 == pytest.approx(wires.board["tick_us"], rel=1e-4)


@pytest.mark.parametrize("wifi_machine", [4, 5, 6, 7])
def test_a_pico_w_whose_wifi_is_up_protects_from_pio_0(pico, wifi_machine):
    wires = pico()
    wires.free_words[1] -= 6  # pico-sdk's cyw43_bus_pio_spi.c
    wires.claimed.add(wifi_machine)
    hardware = start.protect()._parts.port.hardware
    assert (running(wires), wires.free_words) == ([2, 3], [1, 26])
    assert (hardware.drive(BOTH), wires.gates) == (0, BOTH)


def test_the_tick_goes_to_the_other_block_if_its_machine_is_in_use(pico):
    wires = pico()
    sys.modules["rp2"].StateMachine(6).active(1)
    start.protect()
    assert (running(wires), wires.free_words) == ([2, 6, 7], [31, 2])
    assert not wires.machines[6].handler


@pytest.mark.parametrize("begin", [start.protect, start.run])
@pytest.mark.parametrize(
    ("free_words", "claimed", "words"),
    [
        ([26, 26], set(), "state machine 3 of PIO 0 or 1, with 30 free words"),
        ([32, 32], {3, 7}, "state machine 3"),
        ([0, 30], set(), "state machine 2"),
        ([32, 32], {2, 6}, "state machine 2"),
    ],
)
def test_no_room_in_pio_is_a_clear_error_and_no_boot_loop(pico, begin, free_words, claimed, words):
    wires = pico()
    wires.free_words, wires.claimed = list(free_words), claimed
    with pytest.raises(OSError, match=words):
        begin()
    assert (wires.watchdog_ms, wires.gates) == (None, 0)
    assert (running(wires), wires.free_words) == ([], free_words)


def test_a_start_that_fails_half_way_leaves_nothing_running(pico, monkeypatch):
    def no_memory(*_):
        raise MemoryError

    wires = pico()
    with monkeypatch.context() as patch:
        patch.setattr(wires.port_class, "start_background", no_memory)
        with pytest.raises(MemoryError):
            start.protect()
    assert (running(wires), wires.watchdog_ms, wires.gates) == ([], None, 0)
    start.protect()
    assert running(wires) == [6, 7]


@pytest.mark.parametrize("bus", [0, 1])
@pytest.mark.parametrize("mcu", ["rp2040", "rp2350"])
def test_one_build_finds_the_registers_of_the_chip_that_it_runs_on(pico, mcu, bus):
    wires = pico(mcu, i2c={"id": bus, "sda": 4, "scl": 5, "frequency_hz": 400_000})
    hardware = start.protect()._parts.port.hardware
    known = ADDRESSES[mcu]
    assert wires.addresses == known | {"i2c": known["i2c"][bus], "pio": PIO_BLOCKS[1]}
    wires.now_us = 1234
    hardware.bleed(0b10)
    assert [wires.outputs[pin] for pin in wires.board["balance_pins"][:2]] == [0, 1]
    assert (hardware.ticks(), hardware.drive(0), wires.feeds) == (1234, 0, 1)


def test_a_new_clock_gives_the_guard_and_the_tick_new_dividers(pico):
    wires = pico()
    start.protect()
    sys.modules["machine"].freq(200_000_000)
    # SM2_CLKDIV and SM3_CLKDIV, with 16 bits below the point.
    tick, guard = (wires.registers[PIO_BLOCKS[1] + offset] / 65536 for offset in (0xF8, 0x110))
    assert guard == 40
    assert 32 * tick / 200 == pytest.approx(wires.board["tick_us"], rel=1e-4)
    assert running(wires) == [6, 7]


@pytest.mark.parametrize("guard", ["pio", "latch", "none"])
@pytest.mark.parametrize("begin", [start.protect, start.Protector])
@pytest.mark.parametrize(("ending", "watchdog_ms"), [(KeyboardInterrupt, None), (OSError, 3000)])
def test_leaving_is_for_good(pico, guard, begin, ending, watchdog_ms):
    wires = pico(guard=guard)
    balancers = wires.board["balance_pins"]
    with pytest.raises(ending), begin() as protector:
        hardware = protector._parts.port.hardware
        hardware.drive(BOTH)
        hardware.bleed(0b101)
        assert (wires.gates, wires.outputs[balancers[0]]) == (BOTH, 1)
        raise ending
    feeds = wires.feeds
    protector.poll()
    assert (wires.gates, {wires.outputs[pin] for pin in balancers}) == (0, {0})
    assert (wires.watchdog_ms, wires.feeds) == (watchdog_ms, feeds)
    assert (running(wires), wires.free_words) == ([], [32, 32])
    assert not any(machine.handler for machine in wires.machines.values())


def test_trips_are_saved_in_the_same_place_after_the_program_changes_folder(pico, tmp_path):
    pico()
    port = start.protect()._parts.port
    (tmp_path / "logs").mkdir()
    os.chdir("logs")
    port.save("trips", 0, b"trip")
    assert (tmp_path / "cellward-data/trips").read_bytes() == b"trip"


@pytest.mark.parametrize(
    "place", ["host_tests.ports.runtimes.Core", "cellward.chores.load_calibration"]
)
def test_ctrl_c_during_the_start_leaves_no_watchdog_and_no_guard(pico, monkeypatch, place):
    def press(*_):
        raise KeyboardInterrupt

    wires = pico()
    monkeypatch.setattr(place, press)
    with pytest.raises(KeyboardInterrupt):
        start.protect()
    assert (running(wires), wires.free_words, wires.watchdog_ms) == ([], [32, 32], None)


def test_the_guard_follows_a_clock_that_changed_before_freq_raised(pico, monkeypatch):
    def freq(*hertz):
        if not hertz:
            return wires.clock_hz
        wires.clock_hz = hertz[0]
        raise ValueError("peripheral freq")

    wires = pico()
    start.protect()
    machine = sys.modules["machine"]
    monkeypatch.setattr(machine, "_machine", SimpleNamespace(freq=freq))
    with pytest.raises(ValueError, match="peripheral"):
        machine.freq(100_000_000, 1)
    assert wires.registers[PIO_BLOCKS[1] + 0x110] == 20 << 16


def test_leaving_an_ended_protector_again_does_not_touch_the_next(pico):
    wires = pico()
    first = start.protect()
    first.__exit__(KeyboardInterrupt)
    second = start.protect()
    second._parts.port.hardware.drive(BOTH)
    first.__exit__(KeyboardInterrupt)
    assert (wires.gates, wires.watchdog_ms, start.protect()) == (BOTH, 3000, second)


def test_protect_under_run_starts_no_second_protector(pico, monkeypatch):
    def work(protector):
        seen.append((start.protect() is protector, running(wires)))
        raise KeyboardInterrupt

    wires, seen = pico(), []
    monkeypatch.setattr(start.Protector, "_work", work)
    with pytest.raises(KeyboardInterrupt):
        start.run()
    assert seen == [(True, [6, 7])]
