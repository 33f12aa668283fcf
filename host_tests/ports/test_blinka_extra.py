import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from adafruit_blinka.platform_dependencies import get_platform_dependencies
from packaging.requirements import Requirement

PROJECT = Path(__file__).parents[2] / "pyproject.toml"


@pytest.mark.parametrize("machine", ["aarch64", "armv7l", "armv6l"])
def test_the_extra_brings_the_gpio_library_that_blinka_uses_on_a_pi(machine):
    pi = SimpleNamespace(any_raspberry_pi=True, any_raspberry_pi_5_board=machine == "aarch64")
    _, needed = get_platform_dependencies(SimpleNamespace(board=pi))[0]  # then PWM and NeoPixels
    project = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]
    system = {"sys_platform": "linux", "platform_machine": machine}
    extra = map(Requirement, project["optional-dependencies"]["blinka"])
    brought = [it.name for it in extra if not it.marker or it.marker.evaluate(system)]
    assert Requirement(needed).name in brought
