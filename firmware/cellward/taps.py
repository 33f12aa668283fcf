"""Shares the tap wires between measuring, balancing and the open-wire test.

Bleed current drops voltage in the wires, which shifts a cell's reading and its neighbours'. So
time goes round three phases, and the first two last one scan of the cells each:

    QUIET  nothing bleeds, and readings are true
    PROBE  all odd or all even cells bleed; an open tap lets one collapse into its neighbour
    WORK   the engine's choice bleeds; the first scan learns each shift, and later ones undo it
"""

from cellward.signals import CLOCK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

QUIET = 0
PROBE = 1
WORK = 2
UNUSABLE = -(1 << 29)

_ODD_CELLS = 0b1010101
LONGEST_WORK_US = 260_000  # just over a balancing turn, so that turns set the pace
_JUMP_UV = 800_000  # more than 10 ohms of wire could explain
_NOISE_UV = 30_000
_COLLAPSED_UV = 500_000


class Taps:
    def __init__(self, cells: int, settle_us: int, bleed: "Callable[[int], None]") -> None:
        self.open_tap = 0
        self.pack_uv = 0  # measured at the power terminal, on boards that do
        self.phase = QUIET
        self._all = (1 << cells) - 1
        self._settle_us = settle_us
        self._bleed = bleed
        self._quiet_uv = [0] * cells
        self._shift_uv = [0] * cells
        self._probed = self._all & ~_ODD_CELLS
        self._found_last_time = 0
        self._suspect = 0
        self._probe_uv = 0  # the largest shift in this probe...
        self._last_probe_uv = self._older_probe_uv = self._last_wire_uv = 0
        self._wire_uv = _JUMP_UV  # ...and so the most that the wires can explain
        self._bleeding = 0
        self._unread = self._all
        self._began_us = 0

    def read(self, index: int, cell_uv: int, now_us: int, age_us: int) -> int:
        """The cell's true voltage, or UNUSABLE if this reading does not show it."""
        cell = 1 << index
        if self._unread & cell:
            if (now_us - self._began_us) & CLOCK_MASK < age_us + self._settle_us:
                return UNUSABLE
            shift_uv = cell_uv - self._quiet_uv[index] if self._bleeding else 0
            if self.phase == WORK and not -self._wire_uv < shift_uv < self._wire_uv:
                self._bleeding = -1  # no wire does that: the cell itself moved, so start again
                return UNUSABLE
            if self.phase == PROBE and abs(shift_uv) > self._probe_uv:
                self._probe_uv = abs(shift_uv)
            self._shift_uv[index] = shift_uv
            self._unread ^= cell
        if self.phase == PROBE:
            return UNUSABLE
        if self.phase == QUIET:
            self._quiet_uv[index] = cell_uv
        tap = self.open_tap
        if tap and tap - 1 <= index <= tap:
            # The two cells at an open tap read nonsense, but their sum is still about right.
            if tap == len(self._quiet_uv):
                return self._quiet_uv[tap - 2]
            return (self._quiet_uv[tap - 1] + self._quiet_uv[tap]) >> 1
        return cell_uv - self._shift_uv[index]

    def step(self, balancing: int, now_us: int) -> None:
        """Move on to the next phase if it is time. `balancing` is what the engine wants bled."""
        if self.phase == WORK:
            worked_us = (now_us - self._began_us) & CLOCK_MASK
            if balancing != self._bleeding or worked_us > LONGEST_WORK_US:
                self.restart(now_us)
        elif self._unread:
            if self.phase == PROBE and (now_us - self._began_us) & CLOCK_MASK > LONGEST_WORK_US:
                self.restart(now_us)  # readings have stopped: do not bleed blind
        elif self.phase == QUIET:
            self._probed ^= self._all
            self._enter(PROBE, self._probed, now_us)
        else:
            self._judge_probe(balancing, now_us)

    def restart(self, now_us: int) -> None:
        """Stop bleeding, and begin a new round."""
        self._enter(QUIET, 0, now_us)

    def _judge_probe(self, balancing: int, now_us: int) -> None:
        # A cell that moved spoils one probe, so believe the smaller of two of the same kind.
        wire_uv = min(self._probe_uv, self._older_probe_uv)
        self._wire_uv = min(max(wire_uv, self._last_wire_uv) + _NOISE_UV, _JUMP_UV)
        self._last_wire_uv = wire_uv
        self._older_probe_uv = self._last_probe_uv
        self._last_probe_uv = self._probe_uv
        found = self._find_open_tap()
        self._probe_uv = 0

        if found and not self._suspect:
            # A load step can look the same once, so repeat this probe before believing it.
            self._suspect = found
            self._probed ^= self._all
            self.restart(now_us)
            return
        # A tap may already float where one probe pulls it, so odd and even must both pass.
        self.open_tap = self._suspect = found or self._found_last_time
        self._found_last_time = found
        self._enter(WORK, balancing, now_us)

    def _enter(self, phase: int, bleeding: int, now_us: int) -> None:
        self._bleed(bleeding)
        self._bleeding = bleeding
        self.phase = phase
        self._began_us = now_us
        self._unread = self._all

    def _find_open_tap(self) -> int:
        shift_uv = self._shift_uv
        top = len(shift_uv) - 1
        if self._probe_uv > _JUMP_UV:
            for index in range(top):
                lower = shift_uv[index]
                upper = shift_uv[index + 1]
                if min(lower, upper) < -_JUMP_UV and max(lower, upper) > _JUMP_UV:
                    return index + 1
        # The top cell has no neighbour to jump. Only the pack's voltage tells it from a dead cell.
        if not self._probed >> top or self._quiet_uv[top] + shift_uv[top] >= _COLLAPSED_UV:
            return 0
        top_uv = self.pack_uv
        for index in range(top):
            top_uv -= self._quiet_uv[index]
        return top + 1 if max(top_uv, -shift_uv[top]) > 2 * _JUMP_UV else 0
