"""A Ctrl-C that arrives while a module loads is not lost."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from coreproj._base import late_import

SWALLOWS = """
import signal
try:
    signal.raise_signal(signal.SIGINT)
except BaseException:
    pass
"""


@pytest.fixture
def careless_module(tmp_path, monkeypatch):
    (tmp_path / "careless.py").write_text(SWALLOWS)
    monkeypatch.syspath_prepend(tmp_path)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield "careless"
    signal.signal(signal.SIGINT, handler)
    sys.modules.pop("careless", None)


def test_an_interrupt_that_a_module_would_swallow_is_raised(careless_module):
    with pytest.raises(KeyboardInterrupt):
        late_import(careless_module)
    assert careless_module in sys.modules
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_another_thread_can_import(tmp_path, monkeypatch):
    (tmp_path / "loaded_by_a_thread.py").write_text("answer = 3")
    monkeypatch.syspath_prepend(tmp_path)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(late_import, "loaded_by_a_thread").result().answer == 3
