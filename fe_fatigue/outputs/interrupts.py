"""Making Ctrl-C stop the work promptly and for certain, but only where that is safe.

Python runs a signal's handler in the middle of whatever code is running, and the handler raises there. In a finaliser
that exception is printed and lost. In a callback from a C library it can crash the process, and in a clean-up it leaves
files behind. So a guard stands in for the handlers of the host, the program that uses this library. It calls them as
usual, but catches the exception that one raises, which is called the interrupt. The guard then raises the interrupt
wherever that is safe, again and again until the work has ended.

Only the main thread receives signals. On any other, the functions here do nothing.
"""

import _thread
import contextlib
import inspect
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from types import FrameType

#: The signals of Ctrl-C, and of a batch system at its time limit.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
#: An interrupt waits while code of these packages runs. Our ``outputs`` moves files and cleans up, importlib may be
#: setting up a C library, and h5py and llvmlite are called back from C.
_FRAGILE_PACKAGES = (f"{__package__}.", "importlib.", "h5py.", "llvmlite.")
#: How often an interrupt that had to wait, or was lost, is tried again. A judgement: too short for a person to notice.
_RETRY_SECONDS = 0.02


class _Guard:
    """Stands in for the host's signal handlers, and keeps the first interrupt that they raise."""

    def __init__(self) -> None:
        self.interrupt: BaseException | None = None
        # True within ``hold_interrupts``, where a signal does not raise the interrupt.
        self.is_held = False
        self._host_handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
        self._host_unraisable_hook = sys.unraisablehook
        # The frames that were already running when the guard was made.
        self._outer_frames = set(_stack_from(inspect.currentframe()))
        self._has_ended = threading.Event()
        self._retrier: threading.Thread | None = None

    def install(self, undo: contextlib.ExitStack) -> None:
        """Take the place of the host's handlers until ``undo`` closes."""
        for number in STOP_SIGNALS:
            handler = signal.getsignal(number)
            # A signal that is ignored, or is not handled in Python, raises nothing and is left alone.
            if callable(handler):
                self._host_handlers[number] = handler
                undo.callback(self._restore_handler, number)
                signal.signal(number, self._on_signal)
        undo.callback(setattr, sys, "unraisablehook", self._host_unraisable_hook)
        sys.unraisablehook = self._on_unraisable
        undo.callback(self._end)

    def _restore_handler(self, number: int) -> None:
        """Put the host's handler back, unless the host has chosen another meanwhile."""
        if signal.getsignal(number) == self._on_signal:
            signal.signal(number, self._host_handlers[number])

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        """Call the host's handler unless an interrupt is already kept, and raise the interrupt if that is safe."""
        if self.interrupt is None:
            try:
                self._host_handlers[number](number, frame)
            except BaseException as interrupt:
                # The interrupt must not keep the interrupted frames alive. If an object of h5py in one of them
                # outlives Python, the HDF5 library crashes as the process exits.
                interrupt.__context__ = None
                self.interrupt = interrupt.with_traceback(None)
                self._retrier = threading.Thread(target=self._retry, args=[number], daemon=True)
                self._retrier.start()
        # While the interrupt is on its way out, raising it again would only cut a clean-up short.
        if self.interrupt is not None and not _is_being_handled(self.interrupt) and self._is_safe(frame):
            raise self.interrupt

    def _is_safe(self, running_frame: FrameType | None) -> bool:
        """Whether an exception may be raised in ``running_frame``."""
        # In contextlib, a ``with`` block is just being entered or left, and an exception would skip its clean-up.
        if self.is_held or running_frame is None or _module_of(running_frame) == "contextlib":
            return False
        for frame in _stack_from(running_frame):
            if f"{_module_of(frame)}.".startswith(_FRAGILE_PACKAGES):
                return False
            # What called the guarded work does not count. It may well be an import of the user's script.
            if frame in self._outer_frames:
                break
        return True

    def _retry(self, number: signal.Signals) -> None:
        """Have the main thread handle the signal again and again, until the guarded work has ended."""
        while not self._has_ended.wait(_RETRY_SECONDS):
            _thread.interrupt_main(number)

    def _on_unraisable(self, report: "sys.UnraisableHookArgs") -> None:
        """Keep Python from printing an interrupt that a finaliser has lost. It will be raised again."""
        if self.interrupt is None or report.exc_value is not self.interrupt:
            self._host_unraisable_hook(report)

    def _end(self) -> None:
        self._has_ended.set()
        if self._retrier is not None:
            self._retrier.join()
        self._outer_frames.clear()


#: The guard of the main thread, while it has one. Nested uses of ``guard_interrupts`` share it.
_active_guards: list[_Guard] = []


@contextlib.contextmanager
def guard_interrupts() -> Iterator[None]:
    """Make sure that an interrupt during the ``with`` block ends it, and is the exception that comes out of it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    guard = _active_guard() or _Guard()
    try:
        with contextlib.ExitStack() as undo:
            if not _active_guards:
                guard.install(undo)
                undo.callback(_active_guards.clear)
                _active_guards.append(guard)
            yield
    except BaseException as error:
        # Some libraries turn an interrupt into an error of their own, which then says nothing of use. So after an
        # interrupt any other error is dropped, and the interrupt is raised below.
        if guard.interrupt is None or error is guard.interrupt:
            raise
    if guard.interrupt is not None:
        raise guard.interrupt


@contextlib.contextmanager
def hold_interrupts() -> Iterator[None]:
    """Make an interrupt wait for the end of the ``with`` block, or for a call of ``raise_if_interrupted`` in it."""
    with guard_interrupts(), contextlib.ExitStack() as undo:
        if guard := _active_guard():
            # The earlier value is restored at the end, so that holds can be nested.
            undo.callback(setattr, guard, "is_held", guard.is_held)
            guard.is_held = True
        yield


def raise_if_interrupted() -> None:
    """Raise the interrupt that is waiting, if there is one. Call it where it is safe to stop."""
    guard = _active_guard()
    if guard is not None and guard.interrupt is not None:
        raise guard.interrupt


def _active_guard() -> _Guard | None:
    is_main_thread = threading.current_thread() is threading.main_thread()
    return _active_guards[0] if is_main_thread and _active_guards else None


def _is_being_handled(interrupt: BaseException) -> bool:
    """Whether the running code is handling ``interrupt``, or an exception that arose while it was handled."""
    error = sys.exception()
    while error is not None and error is not interrupt:
        error = error.__context__
    return error is interrupt


def _stack_from(frame: FrameType | None) -> Iterator[FrameType]:
    """``frame``, then its caller, and so on outwards."""
    while frame is not None:
        yield frame
        frame = frame.f_back


def _module_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))
