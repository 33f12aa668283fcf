"""Watches an emulated board's bus and registers, to time its readings and its passes."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import fmean
from typing import Any

from cellward_tools.boards.description import INPUTS
from cellward_tools.emulator.wiring import EmulatedBoard, Transfer

Figures = Iterator[tuple[str, str]]
_PIO_1 = 0x5030_0000
_PIO_IRQ = 0x30
_WATCHDOG_LOAD = 0x04


def _on_write(peripheral: Any, register: int, note: Callable[[], None]) -> None:
    write = peripheral.write_uint32_atomic

    def noting(offset: int, value: int, alias: int) -> None:
        if offset == register:
            note()
        write(offset, value, alias)

    peripheral.write_uint32_atomic = noting


class Readings:
    """When each signal's result register is read, and how long after its tick each pass drives."""

    def __init__(self, board: EmulatedBoard) -> None:
        self.times_us: dict[str, list[float]] = defaultdict(list)
        self.decisions_us: list[float] = []
        self._pico = pico = board.pico
        self._signals = {
            (adc.address, INPUTS.index(channel.input)): channel.signal
            for adc in board.board.adcs
            for channel in adc.channels
        }
        self._mux: dict[int, int] = {}
        self._pointer: dict[int, int] = {}
        self._tick_us: float | None = None
        board.bus.on_transfer = self._note_transfer
        # The runtime acknowledges each tick first, and each pass feeds the watchdog last.
        _on_write(pico.rp2040.peripherals[_PIO_1 >> 12], _PIO_IRQ, self._note_tick)
        _on_write(pico.rp2040.watchdog, _WATCHDOG_LOAD, self._note_drive)

    def clear(self) -> None:
        self.times_us.clear()
        self.decisions_us.clear()

    def _note_tick(self) -> None:
        self._tick_us = self._pico.now_us

    def _note_drive(self) -> None:
        if self._tick_us:
            self.decisions_us.append(self._pico.now_us - self._tick_us)
        self._tick_us = None

    def _note_transfer(self, transfer: Transfer) -> None:
        address, written = transfer.address, transfer.written
        if written:
            self._pointer[address] = written[0]
            if len(written) == 3:
                self._mux[address] = written[1] >> 4 & 7
        elif self._pointer.get(address) == 0 and address in self._mux:
            self.times_us[self._signals[address, self._mux[address]]].append(transfer.ended_us)

    def gaps_ms(self, prefix: str) -> list[float]:
        chosen = (times for name, times in self.times_us.items() if name.startswith(prefix))
        return [(later - earlier) / 1000 for times in chosen for earlier, later in pairwise(times)]

    def figures(self, label: str) -> Figures:
        shunt_ms, cells_ms = self.gaps_ms("sense"), self.gaps_ms("cell")
        decisions_us = list(self.decisions_us)
        self.clear()
        yield f"Longest shunt gap, {label}", f"{max(shunt_ms):.2f} ms, mean {fmean(shunt_ms):.2f}"
        yield f"Longest cell gap, {label}", f"{max(cells_ms):.1f} ms, mean {fmean(cells_ms):.1f}"
        if len(decisions_us) > len(shunt_ms) / 2:
            worst_us, mean_us = max(decisions_us), fmean(decisions_us)
            yield f"Tick to gates, {label}", f"{worst_us:.0f} µs, mean {mean_us:.0f}"
