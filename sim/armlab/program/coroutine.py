"""A user's function as a coroutine: it runs on a thread of its own, in strict turns with the player.

Only one of the two runs at any moment. The function hands each action over and waits, so every action is still played
on the player's thread, and in the same order each time.
"""

from __future__ import annotations

import contextlib
import contextvars
import ctypes
import dis
import inspect
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from armlab.program.action import Action
from armlab.program.steps import ProgramStep
from armlab.user_frames import is_armlab

# On Windows a wait without a timeout does not notice Ctrl-C.
_POLL_SECONDS = 0.1
# What Python may still do between a function's last call and its return.
_IDLE_INSTRUCTIONS = ("POP_TOP", "LOAD_CONST", "NOP")
# These call a verb again and again from one call in the function, and leave no frame to show it.
_HIDDEN_LOOPS = frozenset({"map", "starmap"})


class Request(NamedTuple):
    """An action that the function waits for. `last_step` is its step, if the function is sure to end with that."""

    action: Action[Any]
    last_step: ProgramStep | None


class Reply(NamedTuple):
    """What an action or the function has returned or raised."""

    value: Any = None
    error: BaseException | None = None

    def unwrap(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


class _Cancelled(SystemExit):
    """Unwinds a function that is not to go on. `except Exception` lets it pass, and a thread ends on it in silence."""


class Coroutine:
    """`resume` and `cancel` are the player's side, and `ask` is the function's."""

    def __init__(self, function: Callable[[], object]) -> None:
        self._function = function
        self._to_player: queue.SimpleQueue[Request | Reply] = queue.SimpleQueue()
        self._to_function: queue.SimpleQueue[Reply] = queue.SimpleQueue()
        self._thread = threading.Thread(target=contextvars.copy_context().run, args=(self._run,), daemon=True)
        self._has_the_turn = False
        self._is_cancelled = False

    def resume(self, reply: Reply | None) -> Request | Reply:
        """Start the function, or give it the reply to its request. Returns its next request, or how it ended."""
        self._has_the_turn = True
        if reply is None:
            self._thread.start()
        else:
            self._to_function.put(reply)
        while True:
            with contextlib.suppress(queue.Empty):
                message = self._to_player.get(timeout=_POLL_SECONDS)
                self._has_the_turn = False
                return message

    def cancel(self) -> None:
        """Unwind the function if it has not ended, and wait for its thread."""
        self._is_cancelled = True
        if not self._thread.is_alive():
            return
        if self._has_the_turn:
            # Ctrl-C reaches only the main thread, and this one is in the midst of the user's code.
            thread = ctypes.c_ulong(self._thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Cancelled))
        self._to_function.put(Reply(error=_Cancelled()))
        while self._thread.is_alive():
            self._thread.join(_POLL_SECONDS)

    def ask(self, action: Action[Any], step: ProgramStep | None) -> Any:
        """Have the player play the action, which may be that of a `step`. Returns or raises what it does."""
        if self._is_cancelled:
            raise _Cancelled
        self._to_player.put(Request(action, step if step and _is_in_last_call() else None))
        return self._to_function.get().unwrap()

    def _run(self) -> None:
        try:
            reply = Reply(self._function())
        except BaseException as error:
            reply = Reply(error=error)
        self._to_player.put(reply)


def _is_in_last_call() -> bool:
    """Whether the function itself has called the verb, and does nothing after that but return: a tail call.

    That tells how far ahead collisions may be looked for. With the usual `lambda: arm.move_to(...)`, a `together`
    can thus refuse a colliding move before anything has moved. Python tells it only through the function's bytecode.
    In doubt, as with an instruction that is not known here, the answer is no, and collisions are found a step later.
    """
    frame = inspect.currentframe()
    while frame is not None and is_armlab(frame):
        if frame.f_code is Coroutine._run.__code__:
            # The function is the verb itself, with its arguments bound.
            return True
        frame = frame.f_back
    if frame is None or frame.f_back is None or frame.f_back.f_code is not Coroutine._run.__code__:
        return False
    if _HIDDEN_LOOPS.intersection(frame.f_code.co_names):
        return False
    remaining = (code.opname for code in dis.get_instructions(frame.f_code) if code.offset > frame.f_lasti)
    following = next((name for name in remaining if name not in _IDLE_INSTRUCTIONS), None)
    return following in ("RETURN_VALUE", "RETURN_CONST")
