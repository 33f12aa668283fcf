import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellward.ports.files import Folder
from cellward.ports.nvm import NvmFiles


class PowerCut(Exception):
    pass


class Nvm:
    """CircuitPython's nvm on an RP2040: blank bytes are programmed, any others cost an erase."""

    def __init__(self, size=4096):
        self.bytes = bytearray(b"\xff" * size)
        self.erases = 0
        self.bytes_until_cut = None

    def __len__(self):
        return len(self.bytes)

    def __getitem__(self, where):
        return self.bytes[where]

    def __setitem__(self, where, data):
        assert len(self.bytes[where]) == len(data)
        self.erases += any(byte != 0xFF for byte in self.bytes[where])
        written = data[: self.bytes_until_cut]
        self.bytes[where.start : where.start + len(written)] = written
        if len(written) < len(data):
            raise PowerCut


saves = st.lists(
    st.tuples(st.sampled_from(["a", "log"]), st.integers(0, 40), st.binary(min_size=1, max_size=40))
)


@given(saves)
def test_it_stores_what_a_file_would_across_restarts_and_erases(saves):
    nvm, expected = Nvm(16384), {"a": bytearray(), "log": bytearray()}
    for name, offset, data in saves:
        NvmFiles(nvm).save(name, offset, data)
        if offset % 5 == 0:
            NvmFiles(nvm).erase(())
        expected[name] = expected[name].ljust(offset, b"\0")
        expected[name][offset : offset + len(data)] = data
    assert {name: NvmFiles(nvm).load(name) for name in expected} == expected


@pytest.mark.parametrize("cut_at", range(6 + 3 + 8 + 4))
def test_power_cut_at_any_byte_keeps_the_old_data_and_later_saves_work(cut_at):
    nvm = Nvm()
    NvmFiles(nvm).save("cal", 0, b"old data")
    nvm.bytes_until_cut = cut_at
    with pytest.raises(PowerCut):
        NvmFiles(nvm).save("cal", 0, b"new\x01\xff\xff\x01!")
    nvm.bytes_until_cut = None
    assert NvmFiles(nvm).load("cal") == b"old data"
    NvmFiles(nvm).save("cal", 4, b"news")
    assert NvmFiles(nvm).load("cal") == b"old news"
    assert nvm.erases == 0


def test_a_full_sector_refuses_a_save_until_an_erase_makes_room():
    nvm = Nvm(64)
    stored = NvmFiles(nvm)
    stored.save("cal", 0, b"keep")
    stored.save("log", 0, bytes(30))
    with pytest.raises(OSError, match="full"):
        stored.save("log", 0, b"more")
    assert (nvm.erases, stored.load("log")) == (0, bytes(30))
    stored.erase(("log", "absent"))
    stored.save("log", 0, b"more")
    assert (stored.load("cal"), stored.load("log")) == (b"keep", b"more")


def test_what_another_program_left_there_is_not_taken_for_data():
    nvm = Nvm()
    nvm.bytes[:] = bytes(range(256)) * 16
    assert NvmFiles(nvm).load("a") == b""
    NvmFiles(nvm).erase(())
    NvmFiles(nvm).save("a", 0, b"ours")
    assert NvmFiles(nvm).load("a") == b"ours"


def test_plain_files_are_patched_in_place(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = Folder()
    assert files.load("log") == b""
    files.save("log", 0, b"abcd")
    files.save("log", 2, b"XYZ")
    assert files.load("log") == b"abXYZ"
    files.erase(("absent", "log"))
    assert files.load("log") == b""
