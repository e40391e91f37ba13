"""The ledger on disk: `ledger.sqlite` in the state folder. A write returns once it would survive a power cut."""

import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path as FilePath
from typing import Any

from controller.broker import Entry, Notice
from controller.embedding import Path
from controller.lease import Deposed
from controller.requests import Receiver, Request
from topologies.errors import InputError
from topologies.model import Pathlet

APPLICATION_ID = int.from_bytes(b"CXPL")
MIGRATIONS: list[tuple[str, ...]] = [
    (
        "CREATE TABLE settings (name TEXT PRIMARY KEY, value NOT NULL)",
        "CREATE TABLE bookings (id TEXT NOT NULL UNIQUE, request TEXT NOT NULL, circuits TEXT NOT NULL, terms TEXT)",
        # What ISPs have changed of the topology in `settings`. NULL is a withdrawal.
        "CREATE TABLE pathlets (id TEXT NOT NULL UNIQUE, advertised TEXT)",
        "CREATE TABLE tokens (id TEXT NOT NULL UNIQUE, digest TEXT NOT NULL, rights TEXT NOT NULL)",
    ),
]
"""The statements at index n take the schema from version n to n + 1. Only ever add to the end."""

Change = tuple[str, tuple[Any, ...]]


class CannotWrite(OSError):
    """Nothing of the write was kept."""


@dataclass(frozen=True, slots=True)
class Contract:
    """What a booking over HTTP has beyond the broker's request."""

    owner: str | None = None
    max_outage_ms: float = 0.0
    duration_s: float | None = None
    expires_at: float | None = None


class Store:
    """Use it from one thread at a time."""

    def __init__(self, folder: FilePath) -> None:
        self.path = folder / "ledger.sqlite"
        self._generation = 0
        try:
            self.path.touch(0o600)
            self._db = sqlite3.connect(self.path, isolation_level=None, check_same_thread=False, timeout=10)
            self._migrate()
        except (OSError, sqlite3.OperationalError) as error:
            raise CannotWrite(f"{self.path}: {error}") from None
        except sqlite3.DatabaseError as error:
            raise InputError(f"this is no ledger, or a damaged one: {error}", self.path) from None

    def claim(self) -> int:
        """Shut out every earlier writer. The generation follows the clock, as switches outlive a deleted ledger."""
        with self._transaction():
            self._generation = max(self.setting("generation", 0) + 1, time.time_ns() // 1000)
            self._db.execute(*put_setting("generation", self._generation))
        return self._generation

    def write(self, changes: Iterable[Change]) -> None:
        """All of them or none."""
        with self._transaction():
            if self.setting("generation", 0) != self._generation:
                raise Deposed(f"{self.path} has a newer writer")
            for change in changes:
                self._db.execute(*change)

    def close(self) -> None:
        self._db.close()

    def setting(self, name: str, default: Any = None) -> Any:
        row = self._db.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
        return row[0] if row else default

    def bookings(self) -> Iterator[tuple[Entry, Contract]]:
        """The oldest first."""
        for name, *texts in self._db.execute("SELECT id, request, circuits, terms FROM bookings ORDER BY rowid"):
            asked, held, terms = map(json.loads, texts)
            receivers = tuple(Receiver(*receiver) for receiver in asked.pop("receivers"))
            routes = tuple(
                route and (route[0], tuple(Path(tuple(ixps), tuple(ids), ms) for ixps, ids, ms in route[1]))
                for route in held["routes"]
            )
            request = Request(name, receivers=receivers, **asked)
            yield Entry(request, tuple(held["numbers"]), held["path_mbps"], routes), Contract(**terms)

    def pathlets(self) -> dict[str, Pathlet | None]:
        changed: dict[str, Pathlet | None] = {}
        for name, text in self._db.execute("SELECT id, advertised FROM pathlets ORDER BY rowid"):
            fields = text and json.loads(text)
            changed[name] = fields and Pathlet(name, **fields | {"risk_groups": tuple(fields["risk_groups"])})
        return changed

    def tokens(self) -> list[tuple[str, str, dict[str, Any]]]:
        rows = self._db.execute("SELECT id, digest, rights FROM tokens ORDER BY rowid")
        return [(name, digest, json.loads(rights)) for name, digest, rights in rows]

    def _migrate(self) -> None:
        db = self._db
        application, version, tables = (
            db.execute(query).fetchone()[0]
            for query in ("PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master")
        )
        if application != APPLICATION_ID and (tables or application):
            raise InputError("this database is not a ledger of cxp", self.path)
        if version > len(MIGRATIONS):
            raise InputError(f"its schema is version {version}; this cxp knows up to {len(MIGRATIONS)}", self.path)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        if version < len(MIGRATIONS):
            with self._transaction():
                for statement in (statement for step in MIGRATIONS[version:] for statement in step):
                    db.execute(statement)
                db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            self._db.execute("BEGIN IMMEDIATE")
            yield
            self._db.execute("COMMIT")
        except sqlite3.OperationalError as error:
            raise CannotWrite(f"the ledger cannot be written: {error}") from None
        finally:
            with suppress(sqlite3.OperationalError):
                self._db.rollback()


def put_setting(name: str, value: str | int) -> Change:
    return "INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, value)


def put_booking(entry: Entry, contract: Contract) -> Change:
    request = entry.request
    asked = _fields(request, "source", "bandwidth_mbps", "protection", "data", "parity", "message_bytes")
    asked["receivers"] = [(receiver.endpoint, receiver.latency_ms) for receiver in request.receivers]
    terms = _fields(contract, "owner", "max_outage_ms", "duration_s", "expires_at")
    row = (request.id, json.dumps(asked), _circuits(entry), json.dumps(terms))
    return "INSERT OR REPLACE INTO bookings VALUES (?, ?, ?, ?)", row


def erase_booking(request_id: str) -> Change:
    return "DELETE FROM bookings WHERE id = ?", (request_id,)


def put_token(token_id: str, digest: str, rights: dict[str, Any]) -> Change:
    return "INSERT INTO tokens VALUES (?, ?, ?)", (token_id, digest, json.dumps(rights))


def erase_token(token_id: str) -> Change:
    return "DELETE FROM tokens WHERE id = ?", (token_id,)


def changes_for(notice: Notice) -> list[Change]:
    """What keeps the ledger in step with the broker. Written in order, it is never overbooked at any point."""
    if notice.entry and notice.kind == "admitted":
        return [put_booking(notice.entry, Contract())]
    if notice.entry:
        return [("UPDATE bookings SET circuits = ? WHERE id = ?", (_circuits(notice.entry), notice.request))]
    if notice.request and notice.kind == "released":
        return [erase_booking(notice.request)]
    if notice.link and notice.kind in ("advertised", "withdrawn"):
        fields = (
            _fields(notice.pathlet, "a", "b", "isp", "latency_ms", "bandwidth_mbps", "risk_groups")
            if notice.pathlet
            else None
        )
        return [("INSERT OR REPLACE INTO pathlets VALUES (?, ?)", (notice.link.id, fields and json.dumps(fields)))]
    return []


def _circuits(entry: Entry) -> str:
    routes = [(r[0], [(p.ixps, p.pathlets, p.latency_ms) for p in r[1]]) if r else None for r in entry.routes]
    return json.dumps({"numbers": entry.numbers, "path_mbps": entry.path_mbps, "routes": routes})


def _fields(value: object, *names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}
