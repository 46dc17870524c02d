"""How long calculations tell a caller how far they are, without printing."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Listener = Callable[[int, int], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def report_progress(listener: Listener) -> Iterator[None]:
    """Within this block, each pass over chunks of work calls `listener(done, total)` as it goes."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def advance(done: int, total: int) -> None:
    listener = _listener.get()
    if listener is not None:
        listener(done, total)


def part_of(start: int, end: int, total: int) -> AbstractContextManager[None]:
    """A block whose own passes count as the stretch from `start` to `end` of a longer one."""
    outer = _listener.get() or (lambda done, total: None)
    return report_progress(lambda done, of: outer(start + (end - start) * done // of, total))
