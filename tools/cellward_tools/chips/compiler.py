"""Turns a chip into the engine's tables: nothing but integers, in tuples."""

from dataclasses import dataclass, replace
from typing import Any

from cellward import signals
from cellward.engine import BALANCER
from cellward_tools.chips.chip import Chip, Fault
from cellward_tools.chips.roles import roles
from cellward_tools.chips.rules import Alternative, GateOn, InFault, Reading, Rule, negate
from cellward_tools.chips.settings import Setting

Tables = dict[str, Any]
Term = tuple[int, int, int, int]
# (signal, rising, level): "some member of this signal's group passes this level".
Flag = tuple[int, bool, int]

LARGEST_READING = (1 << 30) - 1
_MOST_BITS = 29
_GROUPS = (signals.CELL_1, signals.HOTTEST)
_NO_BALANCER = (LARGEST_READING, 0, 0, 0, (0,), 0)


@dataclass(frozen=True)
class Latch:
    """A fault in the only form that the engine knows."""

    name: str
    gates: int
    trip: Rule
    trip_us: int
    release: Rule
    release_us: int = 0
    samples: int = 0


def _microseconds(delay: Setting | None) -> int:
    return delay.in_engine_units if delay else 0


def _lower(fault: Fault) -> list[Latch]:
    """The fault's own latch, then hidden ones that spell out `counted_from` and `unless`."""
    trip_us, release_us = _microseconds(fault.trip_after), _microseconds(fault.release_after)
    own = Latch(
        fault.name, fault.gates, fault.trip, trip_us, fault.release, release_us, fault.samples
    )
    hidden = []
    if start := fault.counted_from:
        timer = Latch(f"{fault.name} timer", 0, ((start,),), trip_us, ((negate(start),),))
        trip = tuple((*clauses, InFault(timer.name, True)) for clauses in fault.trip)
        own = replace(own, trip=trip, trip_us=0)
        hidden.append(timer)
    if fault.unless:
        holding = ((InFault(fault.name, True), negate(fault.unless)),)
        letting_go = ((InFault(fault.name, False),), (fault.unless,))
        own = replace(own, gates=0)
        hidden.append(Latch(f"{fault.name} hold", fault.gates, holding, 0, letting_go))
    return [own, *hidden]


def latches_of(chip: Chip) -> list[Latch]:
    """In the order of their bits: the chip's faults as listed, then the hidden latches."""
    lowered = [_lower(fault) for fault in chip.faults]
    latches = [group[0] for group in lowered] + [latch for group in lowered for latch in group[1:]]

    def while_awake(latch: Latch, rule: Rule) -> Rule:
        halters = [f.name for f in chip.faults if f.halts and f.name != latch.name]
        return tuple((*clauses, *(InFault(name, False) for name in halters)) for clauses in rule)

    return [
        replace(
            latch, trip=while_awake(latch, latch.trip), release=while_awake(latch, latch.release)
        )
        for latch in latches
    ]


def _flag_of(reading: Reading) -> tuple[Flag, bool]:
    """The flag that answers this clause, and the state that it must have."""
    if reading.signal not in _GROUPS:
        return (reading.signal, True, reading.level), reading.rising
    # "All cells below" is "not: some cell at or above".
    return (reading.signal, reading.rising != reading.every, reading.level), not reading.every


class _Compiler:
    def __init__(self, chip: Chip, cells: int) -> None:
        self.chip = chip
        self.cells = cells
        self.latches = latches_of(chip)
        self.bit = {latch.name: 1 << index for index, latch in enumerate(self.latches)}
        self.flag_bits: dict[Flag, int] = {}
        self.rules = [(self._rule(x.trip), self._rule(x.release)) for x in self.latches]
        for what, count in (("faults", len(self.latches)), ("levels", len(self.flag_bits))):
            if count > _MOST_BITS:
                raise ValueError(f"the rules need {count} {what}; the engine holds {_MOST_BITS}")

    def holders(self, gate: int) -> int:
        return sum(self.bit[latch.name] for latch in self.latches if latch.gates & gate)

    def _term(self, clauses: Alternative) -> Term | None:
        """None if the clauses contradict each other."""
        set_bits, clear_bits = [0, 0], [0, 0]  # of the flags, then of the faults
        for clause in clauses:
            if isinstance(clause, GateOn):
                word, bits, wanted = 1, self.holders(clause.gate), False
            elif isinstance(clause, InFault):
                word, bits, wanted = 1, self.bit[clause.fault], clause.active
            else:
                flag, wanted = _flag_of(clause)
                word, bits = 0, self.flag_bits.setdefault(flag, 1 << len(self.flag_bits))
            (set_bits if wanted else clear_bits)[word] |= bits
        if set_bits[0] & clear_bits[0] or set_bits[1] & clear_bits[1]:
            return None
        return (set_bits[0] | clear_bits[0], set_bits[0], set_bits[1] | clear_bits[1], set_bits[1])

    def _rule(self, rule: Rule) -> tuple[Term, ...]:
        return tuple(term for term in map(self._term, rule) if term)

    def _watchers(self, column: int, bits: int) -> int:
        """The latches with a term that tests any of these flags (column 0) or faults (2)."""
        return sum(
            1 << index
            for index, (trip, release) in enumerate(self.rules)
            if any(term[column] & bits for term in trip + release)
        )

    def _input(self, signal: int) -> tuple[tuple[int, ...], ...]:
        """One input's levels, the flags in each zone, each level's watchers, and its group."""
        group = [signal]
        if signal >= signals.CELL_1:
            group = list(range(signals.CELL_1, signals.CELL_1 + self.cells))
        elif signal in (signals.HOTTEST, signals.COLDEST):
            group = [signals.HOTTEST, signals.COLDEST]
        flags = {flag[1:]: bit for flag, bit in self.flag_bits.items() if flag[0] == group[0]}
        balancing = self._balancer()[:2] if signal >= signals.CELL_1 and self.chip.balancing else ()
        floors = (-LARGEST_READING, *sorted({*(level for _, level in flags), *balancing}))
        zone_flags = tuple(
            sum(bit for (rising, level), bit in flags.items() if (floor >= level) == rising)
            for floor in floors
        )
        watchers = tuple(
            self._watchers(0, flags.get((True, floor), 0) | flags.get((False, floor), 0))
            | (BALANCER if floor in balancing else 0)
            for floor in floors
        )
        return (*floors, LARGEST_READING), zone_flags, watchers, tuple(group)

    def _balancer(self) -> tuple[Any, ...]:
        if not (balancing := self.chip.balancing):
            return _NO_BALANCER
        level_uv = balancing.level.in_engine_units
        return (
            level_uv + 1,
            level_uv,
            balancing.delay.in_engine_units,
            balancing.turn.in_engine_units,
            tuple(sum({1 << (cell - 1) for cell in turn}) for turn in balancing.turns),
            sum({self.bit[name] for name in balancing.stopped_by}),
        )

    def _latch_row(self, latch: Latch, trip: tuple[Term, ...], release: tuple[Term, ...]) -> Any:
        bit = self.bit[latch.name]
        brings = sum(self.bit[f.name] for f in self.chip.faults if f.trips_with == latch.name)
        watchers = bit | self._watchers(2, bit)
        return (trip, latch.trip_us, release, latch.release_us, latch.samples, brings, watchers)

    def _at_rest(self) -> tuple[int, ...]:
        cell_uv = round(resting_cell_v(self.chip) * 1e6)
        readings = [0] * signals.CELL_1 + [cell_uv] * self.cells
        readings[signals.PACK] = cell_uv * self.cells
        readings[signals.HOTTEST] = readings[signals.COLDEST] = 25_000
        readings[signals.CHARGER] = readings[signals.LOAD] = signals.UNKNOWN
        for pin in range(signals.CTL, signals.LSW + 1):
            readings[pin] = signals.PINS_AT_REST >> (pin - signals.CTL) & 1
        return tuple(readings)

    def tables(self) -> Tables:
        inputs = [self._input(signal) for signal in range(signals.CELL_1 + self.cells)]
        levels, zone_flags, level_watchers, siblings = zip(*inputs, strict=True)
        short = next((fault for fault in self.chip.faults if fault.name == "short_circuit"), None)
        return {
            "cells": self.cells,
            "at_rest": self._at_rest(),
            "levels": levels,
            "zone_flags": zone_flags,
            "level_watchers": level_watchers,
            "siblings": siblings,
            "latches": tuple(
                self._latch_row(latch, *rules)
                for latch, rules in zip(self.latches, self.rules, strict=True)
            ),
            "chg_holders": self.holders(signals.CHG),
            "dsg_holders": self.holders(signals.DSG),
            "power_on_faults": sum(self.bit[f.name] for f in self.chip.faults if f.at_power_on),
            "balancer": self._balancer(),
            # The loop and the guard need these two faults; the engine treats them like any other.
            "sleep_fault": self.bit.get("sleep", 0),
            "short_fault": self.bit.get("short_circuit", 0),
            "short_gates": short.gates if short else signals.BOTH,
            "short_us": _microseconds(short.trip_after) if short else 0,
            **roles(self.chip),
        }


def resting_cell_v(chip: Chip) -> float:
    """A cell voltage well clear of the chip's limits."""

    def millivolts(*names: str, default: float) -> list[float]:
        return [chip.settings[name].value for name in names if name in chip.settings] or [default]

    low_mv = max(millivolts("uv_mv", "uv_release_mv", default=3000))
    high_mv = min(millivolts("ov_mv", "ov_release_mv", "balance_mv", default=3600))
    return round((low_mv + high_mv) / 2000, 3)


def compile_chip(chip: Chip, cells: int) -> Tables:
    """Raises ValueError if the rules outgrow the engine's words."""
    return _Compiler(chip, cells).tables()


def reads(tables: Tables, signal: int) -> bool:
    """Whether any rule compares this input with a level."""
    return len(tables["levels"][signal]) > 2
