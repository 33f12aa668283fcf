"""What the protector saw and did at one moment, in the units that a program wants."""

from cellward import journal
from cellward.signals import CELL_1, CHG, DSG, SENSE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Legend:
    """What the numbers in a journal entry mean on this board."""

    def __init__(self, fault_names: str, alarm_names: str, sense_uohm: int) -> None:
        self.fault_names = fault_names
        self.alarm_names = alarm_names
        self.sense_uohm = sense_uohm


class Moment:
    def __init__(self, entry: "Sequence[int]", legend: Legend) -> None:
        self._entry = entry
        self._legend = legend
        self.chg = bool(entry[journal.GATES] & CHG)
        self.dsg = bool(entry[journal.GATES] & DSG)

    def faults(self) -> list[str]:
        """The names of the faults and alarms that stood."""
        legend = self._legend
        fields = ((legend.fault_names, journal.FAULTS), (legend.alarm_names, journal.ALARMS))
        return [
            name
            for names, field in fields
            for index, name in enumerate(names.split())
            if self._entry[field] >> index & 1
        ]

    def cell_mv(self) -> list[int]:
        return [(cell_uv + 500) // 1000 for cell_uv in self._entry[journal.READINGS + CELL_1 :]]

    def current_ma(self) -> int:
        """Positive while charging."""
        return round(self._entry[journal.READINGS + SENSE] * -1000 / self._legend.sense_uohm)
