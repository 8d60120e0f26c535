"""What we must share with the rest of the user's process: the collector, standard output and Ctrl-C."""

import contextlib
import ctypes
import gc
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, TextIO

_TAKE_BACK_SECONDS = 0.01  # long enough for native code to have started, too short for a person to notice


class SharedSetting:
    """A change to the whole process, made by the first thread that needs it and undone by the last."""

    def __init__(self, change: Callable[[], AbstractContextManager[object]]) -> None:
        self._change, self._undo, self._lock = change, contextlib.ExitStack(), threading.Lock()
        self.users: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if not self.users:
                self._undo.enter_context(self._change())
            self.users.append(threading.get_ident())

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self.users.remove(threading.get_ident())
            if not self.users:
                self._undo.close()


@contextlib.contextmanager
def _pausing_collector() -> Iterator[None]:
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


# While a certificate's millions of small lists are made, Python would search them for cycles again and again.
paused_collector = SharedSetting(_pausing_collector)


class _MutedForSolvers:
    """Stands in for standard output, and passes on what other threads write."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in muted_output.users else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def _muting() -> Iterator[None]:
    original = sys.stdout
    sys.stdout = proxy = original and _MutedForSolvers(original)
    try:
        yield
    finally:
        if sys.stdout is proxy:  # otherwise the user has replaced it meanwhile
            sys.stdout = original


muted_output = SharedSetting(_muting)


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Within this, Ctrl-C sets the event, for native code to poll. It takes its usual effect on leaving."""
    pressed, previous = threading.Event(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield pressed
        return
    signal.signal(signal.SIGINT, lambda *_: pressed.set())
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed.is_set():
        previous(signal.SIGINT, None)


@contextlib.contextmanager
def interrupt_handler_kept() -> Iterator[None]:
    """Take Ctrl-C back from native code that installs a handler of its own as it starts."""
    get = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
    put = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))
    timer = threading.Timer(_TAKE_BACK_SECONDS, put, (signal.SIGINT, get(signal.SIGINT)))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()
