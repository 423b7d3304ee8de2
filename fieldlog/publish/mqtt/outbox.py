"""Which record goes next, and when a table's cursor may move. It knows nothing of the network."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fieldlog.storage import Archive, Record, Store, StoredTable
from fieldlog.times import format_time, from_datetime

DESTINATION = "mqtt"

_BATCH_RECORDS = 200
_BATCH_CHARACTERS = 100_000
_FIRST_HOLD_SECONDS = 1.0
_LONGEST_HOLD_SECONDS = 300.0
_DOUBTFUL_SECONDS = 3.0
_STALL_SECONDS = 30.0
_MOST_DOUBTFUL = 2000


@dataclass(slots=True)
class Letter:
    table: str
    record: int
    payload: str
    acknowledged: bool = False


@dataclass
class _Queue:
    """A table. Its cursor <= `taken` <= `last`."""

    cursor: int
    taken: int
    highest: int
    """The highest record that has ever been acknowledged."""
    last: int = 0
    oldest: Record | None = None
    open: deque[Letter] = field(default_factory=deque)
    """Taken, and not yet behind the cursor."""
    refusal: str = ""
    hold: float = 0.0
    held_until: float = 0.0


class Outbox:
    def __init__(
        self,
        store: Store,
        archive: Archive,
        encode: Callable[[Record, str], str],
        now: Callable[[], float],
    ) -> None:
        self.database = ""
        self.tables: list[StoredTable] = []
        self._store = store
        self._archive = archive
        self._encode = encode
        self._now = now
        self._queues: dict[str, _Queue] = {}
        self._batch: deque[Letter] = deque()
        self._recent: deque[tuple[float, str, int]] = deque(maxlen=_MOST_DOUBTFUL)

    def survey(self) -> None:
        """Look for new records, new tables and a new database."""
        database = self._archive.id
        if database != self.database:
            self.start_over()
            self.database = database
        self.tables = self._archive.tables()
        for table in self.tables:
            if table.name not in self._queues:
                cursor = self._store.sent(DESTINATION, table.name)
                self._queues[table.name] = _Queue(cursor, cursor, cursor)
            queue = self._queues[table.name]
            last = self._archive.last_record(table.name)
            queue.last = last.record if last else 0
            if 0 < queue.last < queue.cursor:  # an older copy of the database counts anew
                queue.taken = queue.highest = 0
                self._move(table.name, 0)
            queue.oldest = self._first_after(table.name, queue.cursor)
        for name in self._queues.keys() - {table.name for table in self.tables}:
            self._withdraw(name)
            del self._queues[name]

    def take(self) -> Letter | None:
        """The next record to send. Tables take turns, so that one backlog holds no other up."""
        for name in () if self._batch else list(self._queues):
            queue = self._queues[name] = self._queues.pop(name)
            if queue.taken < queue.last and queue.held_until <= self._now():
                self._read(name, queue)
                if self._batch:
                    break
        if not self._batch:
            return None
        letter = self._batch.popleft()
        queue = self._queues[letter.table]
        queue.taken = letter.record
        queue.open.append(letter)
        return letter

    def acknowledge(self, letter: Letter) -> None:
        if (queue := self._queue_of(letter)) is None:
            return
        letter.acknowledged = True
        while queue.open and queue.open[0].acknowledged:
            record = queue.open.popleft().record
            if record > queue.highest:  # a repeat is not repeated, or a bad link would never get on
                self._recent.append((self._now(), letter.table, queue.cursor))
                queue.highest = record
            queue.refusal, queue.hold = "", 0.0
            self._move(letter.table, record)

    def refuse(self, letter: Letter, refusal: str) -> None:
        """Its table waits, and then goes on from its cursor."""
        if (queue := self._queue_of(letter)) is not None:
            queue.refusal = refusal
            queue.hold = min(2 * queue.hold or _FIRST_HOLD_SECONDS, _LONGEST_HOLD_SECONDS)
            queue.held_until = self._now() + queue.hold
            self._withdraw(letter.table)

    def start_over(self, last_heard: float | None = None) -> None:
        """Go on from the cursors. A broker that went silent at `last_heard` may have died with
        what it had just acknowledged, so that goes again. It may have hung for a while first."""
        newest = self._recent[-1][0] if self._recent else 0.0
        in_doubt = last_heard is not None and newest > last_heard - _STALL_SECONDS
        while self._recent:
            time, name, before = self._recent.pop()
            if in_doubt and time > newest - _DOUBTFUL_SECONDS and name in self._queues:
                self._move(name, before)
        for name in self._queues:
            self._withdraw(name)

    def refusal(self) -> str | None:
        return next((q.refusal for _, q in sorted(self._queues.items()) if q.refusal), None)

    def facts(self) -> dict[str, Any]:
        backlog, times = 0, []
        for queue in self._queues.values():
            if queue.oldest is not None and queue.cursor < queue.last:
                backlog += queue.last - max(queue.cursor, queue.oldest.record - 1)
                times += [from_datetime(queue.oldest.time)] if queue.oldest.time else []
        return {"backlog": backlog, "oldest_unsent": format_time(min(times)) if times else None}

    def _first_after(self, name: str, cursor: int) -> Record | None:
        if cursor >= self._queues[name].last:
            return None
        return next(self._archive.records(name, after_record=cursor, limit=1), None)

    def _read(self, name: str, queue: _Queue) -> None:
        # A salvage copies the newest records first, so until it ends a gap may yet be filled.
        salvaging = self._archive.salvaging
        letters: deque[Letter] = deque()
        size, before = 0, queue.taken
        most = 1 if queue.refusal else _BATCH_RECORDS
        if queue.refusal and queue.open:
            return
        for record in self._archive.records(name, after_record=before, limit=most):
            if size > _BATCH_CHARACTERS or (salvaging and record.record != before + 1):
                break
            letters.append(Letter(name, record.record, self._encode(record, self.database)))
            size, before = size + len(letters[-1].payload), record.record
        if letters and self._archive.id == self.database:
            queue.last = max(queue.last, before)
            self._batch = letters

    def _queue_of(self, letter: Letter) -> _Queue | None:
        """None for a letter that has been withdrawn."""
        queue = self._queues.get(letter.table)
        return queue if queue and any(other is letter for other in queue.open) else None

    def _withdraw(self, name: str) -> None:
        queue = self._queues[name]
        queue.open.clear()
        queue.taken = queue.cursor
        if self._batch and self._batch[0].table == name:
            self._batch.clear()

    def _move(self, name: str, cursor: int) -> None:
        self._queues[name].cursor = cursor
        self._store.mark_sent(DESTINATION, name, cursor)
