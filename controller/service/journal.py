"""Writing to the ledger from the event loop. All that comes in during one write goes into the next, so that many
bookings share the wait for the disk."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from controller.store import CannotWrite, Change, Store


class Journal:
    def __init__(self, store: Store, on_fatal: Callable[[Exception], None]) -> None:
        self._store = store
        self._on_fatal = on_fatal
        self._waiting: list[tuple[list[Change], asyncio.Future[None] | None]] = []
        self._writer: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, "ledger")

    def commit(self, changes: list[Change]) -> "asyncio.Future[None]":
        """Done when they are on disk. If it raises CannotWrite, they never will be."""
        done = asyncio.get_running_loop().create_future()
        self._add(changes, done)
        return done

    def note(self, changes: list[Change]) -> None:
        """For what has happened already. It is kept until it can be written, and nothing later is written before."""
        self._add(changes, None)

    async def flush(self) -> None:
        if self._waiting:
            self._add([], None)
        if self._writer:
            await self._writer

    def _add(self, changes: list[Change], done: "asyncio.Future[None] | None") -> None:
        if changes or done:
            self._waiting.append((changes, done))
        if self._waiting and not self._writer:
            self._writer = asyncio.create_task(self._write())

    async def _write(self) -> None:
        loop, more = asyncio.get_running_loop(), True
        while more:
            batch, self._waiting = self._waiting, []
            failure: Exception | None = None
            try:
                await loop.run_in_executor(
                    self._thread, self._store.write, [c for changes, _ in batch for c in changes]
                )
            except CannotWrite as error:
                failure = error
            except Exception as error:
                failure = error
                self._on_fatal(error)
            more = bool(self._waiting)
            if failure:
                self._waiting[:0] = (entry for entry in batch if entry[1] is None)
            for done in (done for _, done in batch if done and not done.done()):
                done.set_exception(failure) if failure else done.set_result(None)
        self._writer = None
