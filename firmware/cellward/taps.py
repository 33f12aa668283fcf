"""Shares the tap wires between measuring, balancing and the open-wire test.

Bleed current drops voltage in the wires, which shifts the reading of that cell and of both its
neighbours. Such a reading is never used, so bleeding takes turns with measuring:

    MEASURING  nothing bleeds. It lasts at least until every cell has a new, true reading
    PROBING    all odd or all even cells bleed for one scan; that pulls an open tap up or down
    BLEEDING   the engine's choice bleeds, for no longer than a cell may go unread
"""

from cellward.signals import CLOCK_MASK
from cellward.supervisor import HIGHEST_CELL_UV

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

MEASURING = 0
PROBING = 1
BLEEDING = 2
UNUSABLE = -(1 << 29)

BETWEEN_PROBES_US = 260_000
_ODD_CELLS = 0b1010101
_JUMP_UV = 800_000  # more than 10 ohms of wire could explain
_FULL_UV = 4_250_000
_LOWEST_LIVE_UV = 1_000_000
_COLLAPSED_UV = 500_000


class Taps:
    def __init__(self, cells: int, board: "dict[str, Any]", bleed: "Callable[[int], None]") -> None:
        self.state = MEASURING
        self.open_tap = 0
        self.pack_uv = 0  # measured at the power terminal, on boards that do
        self._all = (1 << cells) - 1
        self._settle_us: int = board["tap_settle_us"]
        self._longest_bleed_us: int = board["longest_bleed_us"]
        self._bleed = bleed
        self._true_uv = [0] * cells
        self._shifted_uv = [0] * cells
        self._began_us = 0  # the present state
        self._probed_us = 0
        self._suspect = 0  # the tap that is open, or that one probe has found open
        self._found_last_time = 0

        # Sets of cells.
        self._bleeding = 0
        self._shifted = 0  # those that bleed, and their neighbours
        self._unsettled = self._all  # not read since their wires last changed
        self._to_probe = self._all & _ODD_CELLS
        self._untested = self._all  # their probe must not wait

    def is_ready(self) -> bool:
        """Whether every tap has been tested since the start, and every cell read after that."""
        return not (self._untested or self._unsettled)

    def read(self, index: int, cell_uv: int, now_us: int, age_us: int) -> int:
        """The cell's voltage, or UNUSABLE if this reading does not show it."""
        cell = 1 << index
        if self._unsettled & cell:
            if (now_us - self._began_us) & CLOCK_MASK < age_us + self._settle_us:
                return UNUSABLE
            self._unsettled ^= cell
        if self._shifted & cell:
            self._shifted_uv[index] = cell_uv
            return UNUSABLE
        self._true_uv[index] = cell_uv
        tap = self.open_tap
        if tap and tap - 1 <= index <= tap:
            # The two cells at an open tap read nonsense, but their sum is about right. The gates
            # are off, so this stand-in only keeps false trips out of the record.
            if tap == len(self._true_uv):
                return self._true_uv[tap - 2]
            return (self._true_uv[tap - 1] + self._true_uv[tap]) >> 1
        return cell_uv

    def lowest_hidden_uv(self) -> int:
        """The least that a cell at the open tap can be: its neighbour may be full."""
        if self.open_tap == len(self._true_uv):
            return self._top_from_pack_uv()
        return self._true_uv[self.open_tap - 1] + self._true_uv[self.open_tap] - _FULL_UV

    def step(self, to_bleed: int, now_us: int) -> None:
        """Move on if it is time. MEASURING comes between any two other states."""
        state = self.state
        if state == MEASURING:
            if self._unsettled:
                return
            if self._untested or (now_us - self._probed_us) & CLOCK_MASK > BETWEEN_PROBES_US:
                self._enter(PROBING, self._to_probe, now_us)
            elif to_bleed:
                self._enter(BLEEDING, to_bleed, now_us)
            return
        lasted_us = (now_us - self._began_us) & CLOCK_MASK
        if state == BLEEDING:
            if to_bleed != self._bleeding or lasted_us > self._longest_bleed_us:
                self.restart(now_us)
        elif not self._unsettled:
            self._judge_probe()
            self._probed_us = now_us
            self.restart(now_us)
        elif lasted_us > BETWEEN_PROBES_US:
            self.restart(now_us)  # readings have stopped: do not bleed blind

    def restart(self, now_us: int) -> None:
        """Stop bleeding, and measure."""
        self._enter(MEASURING, 0, now_us)

    def _enter(self, state: int, bleeding: int, now_us: int) -> None:
        shifted = (bleeding | bleeding << 1 | bleeding >> 1) & self._all
        self._bleed(bleeding)
        self.state = state
        self._began_us = now_us
        self._bleeding = bleeding
        self._unsettled |= self._shifted | shifted
        self._shifted = shifted

    def _judge_probe(self) -> None:
        found = self._find_open_tap()
        if found and not self._suspect:
            self._suspect = found
            self._untested |= self._to_probe  # believe it only if the same probe finds it again
            return
        # A tap may already float where one probe pulls it, so odd and even must both pass.
        self.open_tap = self._suspect = found or self._found_last_time
        self._found_last_time = found
        self._untested &= ~self._to_probe
        self._to_probe ^= self._all

    def _find_open_tap(self) -> int:
        true_uv = self._true_uv
        shifted_uv = self._shifted_uv
        top = len(true_uv) - 1
        for index in range(top):
            lower_uv = shifted_uv[index] - true_uv[index]
            upper_uv = shifted_uv[index + 1] - true_uv[index + 1]
            if not self._to_probe >> index & 1:
                lower_uv = -lower_uv
                upper_uv = -upper_uv
            # Ripple can also make the bled cell seem to fall and the other rise, but not so far.
            is_jump = lower_uv < -_JUMP_UV and upper_uv > _JUMP_UV
            if is_jump and not (self._seems_live(index) and self._seems_live(index + 1)):
                return index + 1
        # The top cell has no neighbour to jump. Only the pack's voltage tells it from a dead cell.
        if not self._to_probe >> top or shifted_uv[top] >= _COLLAPSED_UV:
            return 0
        top_uv = max(self._top_from_pack_uv(), true_uv[top] - shifted_uv[top])
        return top + 1 if top_uv > 2 * _JUMP_UV else 0

    def _top_from_pack_uv(self) -> int:
        top_uv = self.pack_uv
        for index in range(len(self._true_uv) - 1):
            top_uv -= self._true_uv[index]
        return top_uv

    def _seems_live(self, index: int) -> bool:
        true_uv = self._true_uv[index]
        shifted_uv = self._shifted_uv[index]
        lowest_uv = min(true_uv, shifted_uv)
        return lowest_uv > _LOWEST_LIVE_UV and max(true_uv, shifted_uv) <= HIGHEST_CELL_UV
