"""Looks ahead in a PIO program for as long as it only counts, so that the time can be skipped.

An instruction is quiet if it touches nothing but its machine's own registers. A forecast holds
while nothing outside changes: the machine's FIFO, its settings and its jump pin.
"""

from typing import Any, NamedTuple

_WORD = 0xFFFF_FFFF
_MOST_INSTRUCTIONS = 128  # enough to go three times round any plain loop
# Encodings, from section 3.4 of the RP2040 datasheet.
_JMP, _PUSH_OR_PULL, _MOV, _SET = 0, 4, 5, 7
_ALWAYS, _X_ZERO, _X_DECREMENT, _Y_ZERO, _Y_DECREMENT, _X_NOT_Y, _PIN = range(7)
_PULL_NOBLOCK = 0x80
_NULL, _INVERT = 3, 1
_OPTIONAL_SIDE_SET = 1 << 30
_X, _Y, _ISR, _OSR = range(4)
_REGISTER_BY_CODE = {1: _X, 2: _Y, 6: _ISR, 7: _OSR}


class Forecast(NamedTuple):
    """In the machine's own cycles, from its next instruction."""

    quiet_cycles: int
    loop_from_cycles: int = 0  # from here to the end it goes round one loop,
    round_cycles: int = 0  # if this is not 0
    drift: tuple[int, ...] = ()  # what a round adds to X, Y, ISR and OSR


class _Step(NamedTuple):
    """One instruction, with the time and the registers as they were before it."""

    pc: int
    cycles: int
    registers: tuple[int, ...]
    tested: int  # what its jump compared with zero
    next_pc: int


def forecast(machine: Any) -> Forecast:
    program, pc = machine.pio.instructions, machine.pc
    registers = [machine.x, machine.y, machine.input_shift_reg, machine.output_shift_reg]
    delay_mask = 0x1F >> machine.sideset_count
    always_sets_pins = machine.sideset_count and not machine.exec_ctrl & _OPTIONAL_SIDE_SET
    steps: list[_Step] = []
    visits: dict[int, list[int]] = {}
    cycles = 0
    while len(steps) < _MOST_INSTRUCTIONS:
        word, before = program[pc], tuple(registers)
        earlier = visits.setdefault(pc, [])
        if len(earlier) > 1:
            first, second = steps[earlier[-2] : earlier[-1]], steps[earlier[-1] :]
            if loop := _steady_loop(first, second, before, cycles):
                return loop
        if always_sets_pins or word >> 8 & 0x10 & ~delay_mask:
            break
        outcome = _execute(word, registers, machine)
        if outcome is None:
            break
        jumps, tested = outcome
        following = machine.wrap_bottom if pc == machine.wrap_top else pc + 1 & 0x1F
        earlier.append(len(steps))
        steps.append(_Step(pc, cycles, before, tested, word & 0x1F if jumps else following))
        pc = steps[-1].next_pc
        cycles += 1 + (word >> 8 & delay_mask)
    return Forecast(cycles)


def _execute(word: int, registers: list[int], machine: Any) -> tuple[bool, int] | None:
    """Whether it jumps, and what it compared with zero to decide. None if it is not quiet."""
    kind, field = word >> 13, word >> 5 & 7
    if kind == _JMP:
        return _jump(field, registers, machine)
    if kind == _PUSH_OR_PULL and word & 0xFF == _PULL_NOBLOCK and machine.tx_fifo.empty:
        registers[_OSR] = registers[_X]
    elif kind == _SET and _REGISTER_BY_CODE.get(field) in (_X, _Y):
        registers[_REGISTER_BY_CODE[field]] = word & 0x1F
    elif kind == _MOV and field in _REGISTER_BY_CODE:
        operation, source = word >> 3 & 3, word & 7
        if operation > _INVERT or not (source == _NULL or source in _REGISTER_BY_CODE):
            return None
        value = 0 if source == _NULL else registers[_REGISTER_BY_CODE[source]]
        registers[_REGISTER_BY_CODE[field]] = value ^ _WORD * operation
    else:
        return None
    return False, 0


def _jump(condition: int, registers: list[int], machine: Any) -> tuple[bool, int] | None:
    if condition == _ALWAYS:
        return True, 0
    if condition == _PIN:
        pins = machine.rp2040.gpio
        return machine.jmp_pin < len(pins) and pins[machine.jmp_pin].input_value, 0
    if condition == _X_NOT_Y:
        difference = registers[_X] - registers[_Y] & _WORD
        return difference != 0, difference
    if condition in (_X_ZERO, _Y_ZERO):
        value = registers[_X if condition == _X_ZERO else _Y]
        return value == 0, value
    if condition in (_X_DECREMENT, _Y_DECREMENT):
        register = _X if condition == _X_DECREMENT else _Y
        value, registers[register] = registers[register], registers[register] - 1 & _WORD
        return value != 0, value
    return None


def _steady_loop(
    first: list[_Step], second: list[_Step], registers: tuple[int, ...], cycles: int
) -> Forecast | None:
    """Quiet instructions are linear, so if two rounds drift alike, all do until a jump differs."""
    drift = _change(second[0].registers, registers)
    if len(first) != len(second) or drift != _change(first[0].registers, second[0].registers):
        return None
    rounds = _WORD
    for old, new in zip(first, second, strict=True):
        if old.next_pc != new.next_pc or (old.tested == 0) != (new.tested == 0):
            return None
        if rise := new.tested - old.tested & _WORD:
            # Read as a rise or as a fall, it stays clear of zero for this many rounds.
            clear = max((_WORD - new.tested) // rise, (new.tested - 1) // (-rise & _WORD))
            rounds = min(rounds, clear)
    round_cycles = cycles - second[0].cycles
    return Forecast(cycles + rounds * round_cycles, cycles, round_cycles, drift)


def _change(before: tuple[int, ...], after: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(new - old & _WORD for old, new in zip(before, after, strict=True))


def skip_rounds(machine: Any, drift: tuple[int, ...], rounds: int) -> None:
    machine.x = machine.x + rounds * drift[_X] & _WORD
    machine.y = machine.y + rounds * drift[_Y] & _WORD
    machine.input_shift_reg = machine.input_shift_reg + rounds * drift[_ISR] & _WORD
    machine.output_shift_reg = machine.output_shift_reg + rounds * drift[_OSR] & _WORD
