"""Loading users' classes, and calls that raise or hang."""

import threading

import pytest

from drivers.plugins import METERS, HungError, Plugin, PluginError, Recipe, check_name

RADIO = """\
import sys, threading
class Radio:
    def __init__(self, level=-40, frequency_hz=0):
        self.level, self.frequency_hz, self.thread = level, frequency_hz, threading.get_ident()
    def read_dbm(self):
        print("chatter")
        return self.level, self.frequency_hz, self.thread == threading.get_ident()
    def divide(self):
        return 1 / 0
    def leave(self):
        sys.exit("no device")
    def block(self, gate):
        gate.wait()
    async def later(self):
        pass
    def stop(self):
        return "stopped"
"""


def radio(folder, driver="mine.py:Radio", source=RADIO, **options):
    (folder / "mine.py").write_text(source)
    offered = {"frequency_hz": 5e9, "unasked": 1}
    return Plugin("meter", Recipe(driver, METERS, folder, ["read_dbm"], options, offered))


def test_a_class_gets_its_options_and_stays_on_one_thread(tmp_path, capsys):
    plugin = radio(tmp_path, level=-7)
    assert plugin.call("read_dbm", timeout_s=60) == (-7, 5e9, True)
    assert plugin.has("stop") and not plugin.has("home") and not plugin.has("level")
    assert tuple(capsys.readouterr()) == ("", "chatter\n")
    assert [each.name for each in tmp_path.iterdir()] == ["mine.py"]


@pytest.mark.parametrize(
    ("method", "told"),
    [
        ("divide", "raised ZeroDivisionError at line 9 of mine.py: division by zero"),
        ("leave", "raised SystemExit at line 11 of mine.py: no device"),
        ("later", "is no plain function"),
    ],
)
def test_what_a_method_raises_is_a_named_fault(tmp_path, method, told):
    with pytest.raises(PluginError, match=rf"meter: {method}\(\) of mine.py:Radio {told}"):
        radio(tmp_path).call(method, timeout_s=60)


@pytest.mark.parametrize(
    ("given", "told"),
    [
        ({"driver": "yours.py:Radio"}, "there is no file"),
        ({"driver": "mine.py:Other"}, "is not a class"),
        ({"driver": "no_such_package:Radio"}, "ModuleNotFoundError"),
        ({"source": "class Radio: pass"}, r"has no method read_dbm\(\)"),
        ({"source": "\nclass Radio"}, "SyntaxError.*line 2"),
        ({"source": "\n\nimport no_such_package"}, "at line 3 of mine.py"),
        ({"gain": 3}, "does not fit its options.*gain"),
    ],
)
def test_a_class_that_cannot_be_made_says_why(tmp_path, given, told):
    with pytest.raises(PluginError, match=told):
        radio(tmp_path, **given).open()


def test_nothing_but_an_interrupt_overtakes_a_call_that_hangs(tmp_path):
    plugin, gate = radio(tmp_path), threading.Event()
    while not plugin.hung:  # On a busy machine the call may be withdrawn before it starts.
        with pytest.raises(HungError, match=r"block\(\) .* did not return in 0.05 s"):
            plugin.call("block", gate, timeout_s=0.05)
    with pytest.raises(HungError, match=r"block\(\) .* has still not returned"):
        plugin.call("read_dbm", timeout_s=60)
    assert plugin.interrupt("stop", timeout_s=60) == "stopped"
    gate.set()
    while plugin.hung:
        gate.wait()
    assert plugin.call("read_dbm", timeout_s=60)[0] == -40


def test_an_installed_package_registers_by_entry_point(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match='Write "visa" or a class of your own'):
        check_name("acme", METERS, ["visa"])
    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[qsirs.meters]\nacme = acme_radios:Radio\n")
    (tmp_path / "acme_radios.py").write_text(RADIO)
    monkeypatch.syspath_prepend(tmp_path)
    assert radio(tmp_path, check_name("acme", METERS)).call("read_dbm", timeout_s=60)[0] == -40
