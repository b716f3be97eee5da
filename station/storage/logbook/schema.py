"""The log's tables, and the steps from each of its formats to the next.

Other programs read and write `messages`, so its columns never change. A new fact goes in a table beside it.
"""

import sqlite3

VERSION = 3

_STEPS = {
    1: (
        """
CREATE TABLE messages (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    direction TEXT NOT NULL,
    text TEXT NOT NULL,
    mode TEXT NOT NULL,
    tone_hz REAL,
    snr_db REAL,
    callsign TEXT NOT NULL,
    state TEXT NOT NULL,
    confidences TEXT NOT NULL,
    satellite TEXT NOT NULL,
    uplink_hz REAL,
    downlink_hz REAL,
    grid TEXT NOT NULL,
    simulated INTEGER NOT NULL
)""",
        "CREATE INDEX messages_by_time ON messages (time_s)",
    ),
    2: (
        """
CREATE TABLE files (
    message_id INTEGER PRIMARY KEY REFERENCES messages (id),
    name TEXT NOT NULL,
    data BLOB NOT NULL
)""",
    ),
    3: (
        """
CREATE TABLE readings (
    message_id INTEGER PRIMARY KEY REFERENCES messages (id),
    cut INTEGER NOT NULL,
    rf_hz REAL,
    verified INTEGER NOT NULL
)""",
        # Apart from `readings`, so that a search need not read past the pixels.
        """
CREATE TABLE glyphs (
    message_id INTEGER PRIMARY KEY REFERENCES messages (id),
    description TEXT NOT NULL,
    pixels BLOB NOT NULL
)""",
    ),
}


_ADDITIONS = {
    "corrections": """
CREATE TABLE corrections (
    message_id INTEGER PRIMARY KEY REFERENCES messages (id),
    text TEXT NOT NULL,
    callsign TEXT NOT NULL,
    confidences TEXT NOT NULL,
    description TEXT NOT NULL,
    pixels BLOB NOT NULL
)""",
    "recordings": """
CREATE TABLE recordings (
    message_id INTEGER PRIMARY KEY REFERENCES messages (id),
    fingerprint TEXT NOT NULL,
    began_s REAL NOT NULL
)""",
    "passes": """
CREATE TABLE passes (
    id INTEGER PRIMARY KEY,
    satellite TEXT NOT NULL,
    aos_s REAL,
    los_s REAL,
    max_elevation_deg REAL NOT NULL,
    start_s REAL NOT NULL,
    end_s REAL NOT NULL,
    simulated INTEGER NOT NULL,
    missed TEXT NOT NULL,
    recording TEXT NOT NULL,
    files TEXT NOT NULL,
    low_hz REAL,
    high_hz REAL,
    picture BLOB
)""",
    "contacts": """
CREATE TABLE contacts (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time_s REAL NOT NULL,
    call TEXT NOT NULL,
    end_s REAL,
    grid TEXT NOT NULL,
    report_sent TEXT NOT NULL,
    report_received TEXT NOT NULL,
    satellite TEXT NOT NULL,
    mode TEXT NOT NULL,
    uplink_hz REAL,
    downlink_hz REAL,
    our_call TEXT NOT NULL,
    our_grid TEXT NOT NULL,
    simulated INTEGER NOT NULL,
    confirmed INTEGER NOT NULL,
    exported INTEGER NOT NULL,
    heard_call TEXT NOT NULL,
    heard_satellite TEXT NOT NULL,
    heard_from_s REAL NOT NULL,
    heard_to_s REAL NOT NULL,
    found INTEGER NOT NULL,
    removed INTEGER NOT NULL DEFAULT 0
)""",
    "contacts_by_time": "CREATE INDEX contacts_by_time ON contacts (time_s)",
    "contacts_by_heard": "CREATE INDEX contacts_by_heard ON contacts (heard_to_s)",
    # The times around which contacts have yet to be looked for. Triggers also catch other programs' writes.
    "unsearched": "CREATE TABLE unsearched (id INTEGER PRIMARY KEY AUTOINCREMENT, time_s REAL NOT NULL)",
    "unsearched_by_time": "CREATE INDEX unsearched_by_time ON unsearched (time_s)",
    "message_added": """
CREATE TRIGGER message_added AFTER INSERT ON messages BEGIN
    INSERT INTO unsearched (time_s) VALUES (CAST(new.time_s AS REAL));
END""",
    "message_changed": """
CREATE TRIGGER message_changed AFTER UPDATE ON messages BEGIN
    INSERT INTO unsearched (time_s) VALUES (CAST(old.time_s AS REAL)), (CAST(new.time_s AS REAL));
END""",
    "message_deleted": """
CREATE TRIGGER message_deleted AFTER DELETE ON messages BEGIN
    INSERT INTO unsearched (time_s) VALUES (CAST(old.time_s AS REAL));
    DELETE FROM corrections WHERE message_id = old.id;
    DELETE FROM recordings WHERE message_id = old.id;
END""",
}
"""Parts of format 3, by name, that a log of that format may lack."""

_SEARCH_ALL = """
INSERT INTO unsearched (time_s)
SELECT CAST(min(time_s) AS REAL) FROM messages GROUP BY CAST(time_s / 900 AS INTEGER)"""


def version_of(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchall()[0][0]


def parts_of(database: sqlite3.Connection) -> set[str]:
    """Returns the names of its tables, indexes and triggers."""
    return {name for (name,) in database.execute("SELECT name FROM sqlite_master").fetchall()}


def is_current(database: sqlite3.Connection) -> bool:
    return version_of(database) >= VERSION and parts_of(database) >= _ADDITIONS.keys()


def migrate(database: sqlite3.Connection) -> None:
    """Takes the steps that are still to take. The caller holds a write transaction."""
    version, parts = version_of(database), parts_of(database)
    if version == 0 and parts:
        return  # Another program's database.
    for step in range(version + 1, VERSION + 1):
        for statement in _STEPS[step]:
            database.execute(statement)
        database.execute(f"PRAGMA user_version = {step}")
    if missing := [statement for name, statement in _ADDITIONS.items() if name not in parts]:
        for statement in (*missing, _SEARCH_ALL):
            database.execute(statement)
