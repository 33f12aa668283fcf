"""What users hold from the first release, on today's firmware."""

import json
import re
from pathlib import Path

import pytest

from benchmarks.emulated_rig import Rig
from cellward_tools.device.client import connect
from cellward_tools.emulator import drive
from cellward_tools.emulator.bridge import SerialBridge

pytestmark = pytest.mark.emulator


@pytest.fixture
def released():
    folder = Path(__file__).resolve().parents[3] / "shared" / "released" / "1b776f7"
    if not folder.exists():
        pytest.skip("the first release's files are not in ../shared/released")
    return folder


def test_its_polling_program_runs_unchanged(cellward, image, released, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "time_s,cell1_v,current_a\n0,3.8,-1\n0.1,3.8,-4\n0.2,3.8,0\n0.3,3.8,-1\n1.7,3.8,-1\n"
    )
    flags = ("--chip", "S7", "--board", "pico-1s", "--image", image, "--json")
    status, said, _ = cellward("replay", log, *flags, "--main", released / "main.py")
    result = json.loads(said)
    assert status == 0
    assert [(e["event"], e["fault"]) for e in result["events"]] == [
        ("trip", "discharge_overcurrent"),
        ("release", "discharge_overcurrent"),
    ]
    assert 0.105 <= result["events"][0]["time_s"] <= 0.120  # the sheet's 5 to 20 ms
    assert "CHG True DSG False ['discharge_overcurrent']" in result["console"]
    cell_mv, current_ma = map(int, re.findall(r"\[(\d+)\] mV (-?\d+) mA", result["console"])[0])
    assert (cell_mv, current_ma) == (pytest.approx(3800, abs=2), pytest.approx(-1000, abs=20))


@pytest.mark.parametrize("runtime", ["micropython"], indirect=True)
def test_its_calibration_and_trip_log_open_whole(cellward, image, released):
    rig = Rig(image)
    rig.flash()
    stored = (released / "cellward-data").iterdir()
    drive.write_files(rig.pico, {f"cellward-data/{p.name}": p.read_bytes() for p in stored})
    rig.wait_for_gates()
    with SerialBridge(rig.pico) as bridge:
        with connect(bridge.url, 60) as device:
            corrections = device.calibration()[1]
        status, said, _ = cellward("events", "--port", bridge.url, "--timeout", 60, "--json")
    gains_ppm = [corrections[f"cell{number}"].gain_ppm for number in range(1, 8)]
    assert gains_ppm == [999, -977, 1493, 498, -1502, 2003, -497]
    overload, overcharge = json.loads(said)["trips"]
    assert status == 0
    assert [event["fault"] for event in overload["events"]] == ["discharge_overcurrent"]
    assert overload["current_a"] == pytest.approx(-26, abs=0.1)
    assert [(e["fault"], e["cell"]) for e in overcharge["events"]] == [("overcharge", 7)]
