import io
import sys
import threading
import time

import pytest

import evoeco as ee
from evoeco import waiting


class Screen(io.StringIO):
    is_terminal = True

    def isatty(self):
        return self.is_terminal


@pytest.fixture(autouse=True)
def no_delay(monkeypatch):
    monkeypatch.setattr(waiting, "DELAY", 0)


def build(screen, patience, then=None):
    """Build a network whose rate takes until something is shown."""

    def rate(_):
        end = time.monotonic() + patience
        while not screen.getvalue() and time.monotonic() < end:
            time.sleep(0.01)
        if then:
            raise then
        return 1

    return ee.Network(["X"], [ee.Death(rate)])


def test_a_long_build_shows_itself_and_ctrl_c_clears_the_line(monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    with pytest.raises(KeyboardInterrupt):
        build(screen, 30, KeyboardInterrupt)
    assert "building the network [00:0" in screen.getvalue()
    assert not screen.getvalue().rstrip("\r").rpartition("\r")[2].strip()
    assert not any("_tick" in thread.name for thread in threading.enumerate())


@pytest.mark.parametrize(("is_terminal", "progress"), [(False, None), (True, False)])
def test_nothing_goes_into_a_log_or_against_the_users_wish(monkeypatch, is_terminal, progress):
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    screen.is_terminal = is_terminal
    options = {"initial": [1], "until": 1, "replicates": 1, "progress": progress}
    ee.sweep(lambda patience: build(screen, patience), {"patience": [0.1]}, **options)
    assert screen.getvalue() == ""
