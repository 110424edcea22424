import contextvars
import threading

import pytest

import evoeco as ee
from evoeco.warning import once, warn


def test_a_warning_points_at_the_users_line():
    with pytest.warns(ee.ModelWarning, match="this") as caught:
        warn("this")
    assert [one.filename for one in caught] == [__file__]


def test_threads_share_one_warning_on_a_topic():
    with pytest.warns(ee.ModelWarning) as caught, once():
        for number in range(3):
            context = contextvars.copy_context()
            thread = threading.Thread(
                target=context.run, args=[warn, f"run {number}"], kwargs={"topic": "runs"}
            )
            thread.start()
            thread.join()
    assert [(str(one.message), one.filename) for one in caught] == [("run 0", __file__)]


def test_a_silent_gathering_only_collects():
    with once(), once(silent=True) as gathering:
        warn("for later")
    assert list(gathering.messages.values()) == ["for later"]
