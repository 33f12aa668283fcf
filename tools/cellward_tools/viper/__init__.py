"""Compiles plain firmware classes to MicroPython's viper dialect, which has only machine words.

The objects are built on the desktop and frozen into one array of words (`memory`). Each method
becomes a function on that array (`functions`), so `self.faults` turns into `self[3]`. A module
(`module`) holds both, and gives the rest of the firmware objects that look like the originals.
docs/development.md lists the Python that this takes.
"""

from cellward_tools.viper.memory import NamedRegisters, NotViper
from cellward_tools.viper.module import Exports, viper_module

__all__ = ["Exports", "NamedRegisters", "NotViper", "viper_module"]
