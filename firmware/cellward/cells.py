"""Hands each cell's reading to the engine, and judges one that no healthy cell would give.

Such a reading is either a wiring fault or a cell in danger. The pack's own voltage, on a board that
measures it, tells which.
"""

from cellward.signals import CELL_1, PACK
from cellward.supervisor import (
    HIGHEST_CELL_UV,
    IMPLAUSIBLE_CELL,
    LOWEST_CELL_UV,
    OVERFULL_CELL,
    STARTING,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.engine import Engine
    from cellward.supervisor import Supervisor

_FLOOR_UV = 50_000  # most front ends read a reversed cell as about 0 V
_HIGHEST_REAL_UV = 6_000_000
_AGREEMENT_UV = 500_000  # every cell's error together, and the drop in the power wires
_READINGS_TO_BE_SURE = 4  # a load step can upset the front end for a scan or two


class Cells:
    def __init__(self, engine: "Engine", supervisor: "Supervisor", signals: int) -> None:
        self.sum_uv = sum(engine.readings[CELL_1:])
        self.pack_uv = 0  # measured at the power terminal
        self.unsure = 0  # the cells whose last reading went against their verdict
        self._engine = engine
        self._supervisor = supervisor
        self._has_pack = bool(signals & 1 << PACK)
        self._verdicts = [0] * (len(engine.readings) - CELL_1)  # each is an alarm, or 0
        self._doubts = [0] * len(self._verdicts)
        self._alarms = 0

    def read(self, index: int, cell_uv: int) -> None:
        engine = self._engine
        signal = CELL_1 + index
        self.sum_uv += cell_uv - engine.readings[signal]
        engine.read(signal, cell_uv)
        if self.unsure or self._alarms or not _FLOOR_UV < cell_uv <= HIGHEST_CELL_UV:
            self._weigh(index, self._verdict_on(cell_uv))

    def _verdict_on(self, cell_uv: int) -> int:
        excess_uv = self.sum_uv - self.pack_uv if self._has_pack else 0
        if cell_uv <= _FLOOR_UV:
            return IMPLAUSIBLE_CELL if min(cell_uv, cell_uv - excess_uv) < LOWEST_CELL_UV else 0
        if cell_uv <= HIGHEST_CELL_UV:
            return 0
        # With no pack voltage to ask, believe only wiring that has read a healthy cell before.
        can_tell = self._has_pack or not self._supervisor.alarms & STARTING
        is_real = can_tell and cell_uv <= _HIGHEST_REAL_UV and excess_uv < _AGREEMENT_UV
        return OVERFULL_CELL if is_real else IMPLAUSIBLE_CELL

    def _weigh(self, index: int, verdict: int) -> None:
        """A cell's verdict changes only after several readings in a row that go against it."""
        self._doubts[index] += 1
        self.unsure |= 1 << index
        if verdict == self._verdicts[index] or self._doubts[index] == _READINGS_TO_BE_SURE:
            self._verdicts[index] = verdict
            self._doubts[index] = 0
            self.unsure ^= 1 << index
        alarms = 0
        for each in self._verdicts:
            alarms |= each
        self._alarms = alarms
        self._supervisor.alarms = self._supervisor.alarms & ~OVERFULL_CELL | alarms & OVERFULL_CELL
        if alarms & IMPLAUSIBLE_CELL:
            self._supervisor.alarm(IMPLAUSIBLE_CELL)
