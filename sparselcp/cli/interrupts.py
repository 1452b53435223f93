"""Ctrl-C during a solve: the first asks it to stop, and the second quits at once."""

import os
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from sparselcp import exit_codes
from sparselcp.cli.progress import Progress

# Process managers send one interrupt to a program and again to its group.
ECHO_SECONDS = 0.1


@contextmanager
def stop_requests(progress: Progress) -> Iterator[threading.Event]:
    """An event that Ctrl-C sets, in place of raising `KeyboardInterrupt`."""
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        yield requested
        return
    # Python runs a handler only when a factorisation has returned, but it writes to the wake-up socket at once.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    listener = threading.Thread(target=_listen, args=(receiver, progress), daemon=True)
    listener.start()
    previous_handler = signal.signal(signal.SIGINT, lambda *_: requested.set())
    previous_socket = signal.set_wakeup_fd(sender.fileno())
    try:
        yield requested
    finally:
        signal.set_wakeup_fd(previous_socket)
        signal.signal(signal.SIGINT, previous_handler)
        sender.close()
        listener.join()
        receiver.close()


def _listen(receiver: socket.socket, progress: Progress) -> None:
    first = None
    while received := receiver.recv(1):
        if received[0] != signal.SIGINT:
            continue
        if first is None:
            first = time.monotonic()
            progress.stopping()
        elif time.monotonic() - first > ECHO_SECONDS:
            progress.close()
            os._exit(exit_codes.INTERRUPTED)
