"""Finished points, kept in SQLite so that a kill at any moment loses none."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from reprieve.files.writing import writable_file

FORMAT = 1


class Store:
    """One sweep's description, and a row of JSON for each finished point."""

    def __init__(self, connection: sqlite3.Connection, name: str) -> None:
        self._db, self._name = connection, name

    def claim(self, description: dict[str, Any], seed: int | None, fresh_seed: int) -> int:
        """Begin this sweep, or check that the store holds the same one. Returns its seed."""
        self._db.execute("BEGIN EXCLUSIVE")
        if not self._db.execute("SELECT 1 FROM sqlite_master").fetchone():
            self._db.execute("CREATE TABLE sweep (format INTEGER, description TEXT, seed TEXT)")
            self._db.execute("CREATE TABLE points (point INTEGER PRIMARY KEY, result TEXT)")
            own = FORMAT, json.dumps(description), str(fresh_seed if seed is None else seed)
            self._db.execute("INSERT INTO sweep VALUES (?, ?, ?)", own)
        version, stored, stored_seed = self._db.execute("SELECT * FROM sweep").fetchone()
        self._db.execute("COMMIT")
        if version != FORMAT:
            raise ValueError(
                f"{self._name} has format {version}, and this release reads format {FORMAT}"
            )
        before = json.loads(stored) | {"seed": int(stored_seed)}
        now = description | ({} if seed is None else {"seed": seed})
        if changed := [key for key, value in now.items() if value != before[key]]:
            raise ValueError(
                f"{self._name} holds a different sweep (changed: {', '.join(changed)}); "
                "choose another --out, or delete that file to start afresh"
            )
        # The log keeps each point safe from a kill without waiting for the disk.
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        return before["seed"]

    def add(self, point: int, row: dict[str, Any]) -> None:
        """Keep one finished point."""
        self._db.execute("INSERT INTO points VALUES (?, ?)", (point, json.dumps(row)))

    def rows(self) -> dict[int, dict[str, Any]]:
        """Every finished point, in order."""
        return {
            point: json.loads(row)
            for point, row in self._db.execute("SELECT * FROM points ORDER BY point")
        }


@contextmanager
def open_store(path: Path | None) -> Iterator[Store]:
    """The store at this path, locked against other runs, or one in memory."""
    try:
        target = ":memory:" if path is None else writable_file(path)
        with closing(sqlite3.connect(target, timeout=1, isolation_level=None)) as connection:
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            yield Store(connection, str(path))
    except sqlite3.Error as error:
        problem = "another run is using it" if "locked" in str(error) else error
        raise ValueError(f"{path} cannot hold the sweep's points: {problem}") from None
