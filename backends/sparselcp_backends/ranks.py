"""The ranks of a communicator as a group: rank 0 runs a program, and the others follow its orders.

Only rank 0 decides anything, so the ranks cannot disagree. All that they tell each other passes through
`RankGroup.meet`, where an interrupt of any rank becomes an exception on all.
"""

import pickle
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from itertools import count
from typing import Any, NamedTuple, TypeVar

from sparselcp_backends.mpi import started_mpi
from sparselcp_backends.threads import thread_limit

Answer = TypeVar("Answer")

_EAGER_SECONDS = 2e-4  # A rank that has waited longer sleeps between its tests.
_LONGEST_SLEEP = 2e-3
_CHECKPOINT_SECONDS = 0.05

_led: ContextVar["RankGroup | None"] = ContextVar("led_group", default=None)


class _Order(NamedTuple):
    """What rank 0 asks of every rank, itself included."""

    released: list[int]  # the residents to close first
    action: str  # a method of `RankGroup`
    arguments: tuple[Any, ...]


class _Interruption(BaseException):
    """Carries a rank's interrupt out of rank 0's program, past any code that would retry after an `Exception`."""


class RankGroup:
    """One rank's part. A resident is an object that exists on every rank, and whose methods are collective."""

    def __init__(self, comm: Any) -> None:
        from mpi4py.util import pkl5  # Its messages may exceed 2 GiB.

        self._mpi = started_mpi()
        self._comm = comm.Dup()  # Keeps our messages apart from the host's.
        self._large_messages = pkl5.Intracomm(self._comm)
        self.rank: int = comm.rank
        self.size: int = comm.size
        self.stop_requested = False  # Any rank may set it; the others learn at the next meeting.
        self.tickets = count()  # Numbers that agree on all ranks, if drawn in collective calls.
        self._residents: dict[int, Any] = {}
        self._keys = count()
        self._released: deque[int] = deque()
        self._busy = threading.Lock()
        self._interruptible = False
        self._interrupt: BaseException | None = None
        self._last_meeting = 0.0

    @property
    def is_disbanded(self) -> bool:
        return not self._comm or self._mpi.Is_finalized()

    @contextmanager
    def assembled(self) -> Iterator[None]:
        """Enclose one collective call. Ctrl-C waits for the next meeting, except in rank 0's own program."""
        if self.is_disbanded:
            raise RuntimeError("the communicator has been freed, or MPI finalised")
        if not self._busy.acquire(blocking=False):
            raise RuntimeError("this communicator is already in use, by another thread or a callback's own solve")
        handler: Any = signal.getsignal(signal.SIGINT)
        defers = callable(handler) and threading.current_thread() is threading.main_thread()

        def defer(*arguments: Any) -> None:
            try:
                handler(*arguments)
            except BaseException as interrupt:
                if self._interruptible:
                    raise
                self._interrupt = interrupt

        try:
            if defers:
                signal.signal(signal.SIGINT, defer)
            yield
        finally:
            if defers:
                signal.signal(signal.SIGINT, handler)
            late = self._interrupt
            self._interrupt = None
            self._busy.release()
        if late is not None:
            raise late

    def meet(self, news: Any) -> list[Any]:
        """Collective: every rank's news, by rank. If a rank was interrupted, all raise that instead."""
        everyone, interrupt = self._gather(news)
        if interrupt is not None:
            raise interrupt
        return everyone

    def lead(self, program: Callable[[], Answer]) -> Answer:
        """Collective: run `program` on rank 0. Every rank returns its answer, or raises its exception."""
        answer, failure = self._direct(program) if self.rank == 0 else self._follow()
        with self._or_abort():
            shared = self._large_messages.bcast((answer, failure and portable(failure, 0)) if self.rank == 0 else None)
        if self.rank != 0:
            answer, failure = shared
        self.meet(None)
        if failure is not None:
            raise failure
        return answer

    def place(self, factory: Callable[..., Any], *arguments: Any) -> tuple[int, Any]:
        """From the program: make `factory(comm, *arguments)` on every rank. Return its key, and rank 0's own."""
        key = next(self._keys)
        self._order("_place", key, factory, arguments)
        return key, self._residents[key]

    def call(self, key: int, method: str, *arguments: Any) -> Any:
        """From the program: call a resident's method on every rank, and return rank 0's answer."""
        return self._order("_call", key, method, arguments)

    def release(self, key: int) -> None:
        """Close a resident with the next order. This sends nothing, so a finaliser in any thread may call it."""
        self._released.append(key)

    def checkpoint(self) -> None:
        """From the program: hear from the other ranks, unless it has done so just now."""
        if time.monotonic() - self._last_meeting > _CHECKPOINT_SECONDS:
            self._order("_rest")

    def disband(self) -> None:
        """Collective: free all that the group holds."""
        while self._residents:
            self._residents.popitem()[1].close()
        self._comm.Free()

    def _direct(self, program: Callable[[], Any]) -> tuple[Any, BaseException | None]:
        answer = None
        failure = None
        try:
            with leading(self if self.size > 1 else None):
                self._interruptible = True
                try:
                    answer = program()
                finally:
                    self._interruptible = False
        except _Interruption as interruption:
            failure = interruption.args[0]
        except BaseException as error:
            failure = error
        try:
            self._order("_dismiss")
        except _Interruption as interruption:
            failure = failure or interruption.args[0]
        return answer, failure

    def _follow(self) -> tuple[Any, None]:
        with thread_limit(1):
            while True:
                (order, *_), interrupt = self._gather(None)
                self._obey(order, interrupt is not None)
                if order.action == "_dismiss":
                    return None, None

    def _order(self, action: str, *arguments: Any) -> Any:
        interruptible = self._interruptible
        self._interruptible = False
        try:
            order = _Order([self._released.popleft() for _ in range(len(self._released))], action, arguments)
            _, interrupt = self._gather(order)
            answer = self._obey(order, interrupt is not None)
        finally:
            self._interruptible = interruptible
        if interrupt is not None:
            raise _Interruption(interrupt)
        return answer

    def _obey(self, order: _Order, interrupted: bool) -> Any:
        with self._or_abort():
            for key in order.released:
                self._residents.pop(key).close()
            return None if interrupted else getattr(self, order.action)(*order.arguments)

    def _place(self, key: int, factory: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._residents[key] = factory(self._comm, *arguments)

    def _call(self, key: int, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self._residents[key], method)(*arguments)

    def _rest(self) -> None:
        """An order that only brings the ranks together."""

    _dismiss = _rest

    def _gather(self, news: Any) -> tuple[list[Any], BaseException | None]:
        with self._or_abort():
            _wait(self._comm.Ibarrier())
            own = self._interrupt
            self._interrupt = None
            reports = self._comm.allgather((news, own and portable(own, self.rank), self.stop_requested))
        everyone, interrupts, stops = zip(*reports, strict=True)
        self.stop_requested |= any(stops)
        self._last_meeting = time.monotonic()
        return list(everyone), next(filter(None, interrupts), None)

    @contextmanager
    def _or_abort(self) -> Iterator[None]:
        """Other ranks may be inside a collective call of MPI or MUMPS, from which only an abort frees them."""
        try:
            yield
        except BaseException as error:
            if self.size > 1:
                sys.stderr.write(f"sparselcp: rank {self.rank} failed with {error!r}; ending all ranks\n")
                sys.stderr.flush()
                self._comm.Abort(1)
            raise


def group_of(comm: Any) -> RankGroup:
    """Collective: the group of an mpi4py intracommunicator. It lasts until the communicator is freed."""
    group = comm.Get_attr(_attribute())
    if group is None:
        group = RankGroup(comm)
        comm.Set_attr(_attribute(), group)
    return group


def led_group() -> RankGroup | None:
    """The group of several ranks whose program is running in this thread, if any."""
    return _led.get()


@contextmanager
def leading(group: RankGroup | None) -> Iterator[None]:
    """Have backends spread new work over this group, or with None keep it on this rank."""
    token = _led.set(group)
    try:
        yield
    finally:
        _led.reset(token)


def portable(error: BaseException, rank: int) -> BaseException:
    """A copy of an exception that can be sent to other ranks, with a note of where it came from."""
    copy: BaseException = RuntimeError(f"{type(error).__name__}: {error}")
    with suppress(Exception):  # Not every exception survives pickling.
        copy = pickle.loads(pickle.dumps(error))
    if not any(note.startswith("Raised on rank") for note in getattr(copy, "__notes__", ())):
        copy.add_note(f"Raised on rank {rank}.")
    return copy


@cache
def _attribute() -> int:
    return started_mpi().Comm.Create_keyval(delete_fn=lambda _comm, _key, group: group.disband())


def _wait(request: Any) -> None:
    """MPI's own wait spins, and would take a core from rank 0 while that works alone."""
    begin = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - begin
        if waited > _EAGER_SECONDS:
            time.sleep(min(waited / 20, _LONGEST_SLEEP))
