"""The time that each FET takes to follow its pin."""

import math

from cellward.signals import CHG, DSG
from cellward_tools.boards.ratings import Gates


class Switching:
    def __init__(self, ratings: Gates | None) -> None:
        ratings = ratings or Gates(0, 0, 0)
        self.next_us = math.inf  # when a FET next follows its pin
        self._on_us = ratings.on_us
        self._off_us = {CHG: ratings.chg_off_us, DSG: ratings.dsg_off_us}
        self._pins = 0
        self._due_us: dict[int, float] = {}

    def lagging(self, pins: int, now_us: float) -> int:
        """The FETs that have yet to follow, with the pins as they are from now on."""
        if pins == self._pins and not self._due_us:
            return 0
        due_us = {gate: at_us for gate, at_us in self._due_us.items() if at_us > now_us}
        for gate in (CHG, DSG):
            # A pin that moves back before its FET has followed leaves the FET as it was.
            if (pins ^ self._pins) & gate and due_us.pop(gate, None) is None:
                due_us[gate] = now_us + (self._on_us if pins & gate else self._off_us[gate])
        self._pins = pins
        self._due_us = {gate: at_us for gate, at_us in due_us.items() if at_us > now_us}
        self.next_us = min(self._due_us.values(), default=math.inf)
        return sum(self._due_us)
