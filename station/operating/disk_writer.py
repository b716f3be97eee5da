"""All that the station writes to disk. It works in an executor, and keeps what a full disk refuses."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future
from pathlib import Path

from station.devices.audio.writer import Recorder
from station.dsp.types import Samples
from station.errors import Phrase, StationError
from station.operating.core.executors import SerialExecutor
from station.storage.logbook.log import Log, LogEntry
from station.storage.settings.sections import Settings

RETRY_S = 5.0
_SETTLE_S = 0.5
"""A slider sends many settings a second; only the last is saved."""
_CLOSE_S = 10.0


class DiskWriter:
    def __init__(
        self,
        executor: SerialExecutor,
        warn: Callable[[Phrase], None],
        open_log: Callable[[], Log] | None,
        save_settings: Callable[[Settings], None] | None,
    ) -> None:
        self.log: Log | None = None
        self.recording: Path | None = None
        self._executor, self._warn = executor, warn
        self._open_log, self._save_settings = open_log, save_settings
        self._unsaved: Settings | None = None
        self._due_s = 0.0
        self._catching_up: Future[None] | None = None
        # What follows belongs to the executor.
        self._problems: dict[str, Phrase] = {}
        self._unwritten: dict[Hashable, LogEntry] = {}
        self._row_ids: dict[Hashable, int] = {}
        self._saved: Settings | None = None
        self._recorder: Recorder | None = None
        self._recorder_path: Path | None = None
        self._attempt("log", self._write_log)

    @property
    def problems(self) -> list[Phrase]:
        return list(self._problems.copy().values())

    def note(self, key: Hashable, entry: LogEntry) -> None:
        """Adds an entry; with a key already used, changes that entry's state."""

        def write() -> None:
            self._unwritten[key] = entry
            self._attempt("log", self._write_log)

        if self._open_log:
            self._executor.submit(write)

    def remember(self, settings: Settings, now_s: float) -> None:
        self._unsaved, self._due_s = settings, now_s + _SETTLE_S

    def record(self, path: Path | None) -> None:
        self.recording = path
        self._executor.submit(lambda: self._switch_recording(path))

    def hear(self, samples: Samples, rate_hz: int) -> None:
        if self.recording:
            self._executor.submit(lambda: self._write_audio(samples, rate_hz))

    def step(self, now_s: float) -> None:
        if now_s >= self._due_s and (self._catching_up is None or self._catching_up.done()):
            self._due_s = now_s + RETRY_S
            self._catching_up = self._executor.submit(self._catch_up)

    def close(self) -> None:
        self.record(None)
        self._executor.submit(self._catch_up)
        self._executor.submit(self._close_log)
        self._executor.close(_CLOSE_S)
        for entry in self._unwritten.copy().values():
            self._warn(Phrase("This could not be written to the log: {text}", text=entry.text))

    def _close_log(self) -> None:
        if self.log:
            self.log.close()

    def _catch_up(self) -> None:
        self._attempt("log", self._write_log)
        self._attempt("settings", self._write_settings)

    def _attempt(self, topic: str, write: Callable[[], None]) -> None:
        try:
            write()
            self._problems.pop(topic, None)
        except StationError as error:
            self._problems[topic] = error.phrase

    def _write_log(self) -> None:
        if self._open_log is None:
            return
        log = self.log = self.log or self._open_log()
        for key, entry in list(self._unwritten.items()):
            if key in self._row_ids:
                log.update(self._row_ids[key], state=entry.state)
            else:
                self._row_ids[key] = log.add(entry)
            del self._unwritten[key]

    def _write_settings(self) -> None:
        settings = self._unsaved
        if self._save_settings and settings is not None and settings is not self._saved:
            self._save_settings(settings)
            self._saved = settings

    def _switch_recording(self, path: Path | None) -> None:
        if self._recorder:
            self._recorder.close()
        self._recorder, self._recorder_path = None, path

    def _write_audio(self, samples: Samples, rate_hz: int) -> None:
        if (path := self._recorder_path) is None:
            return
        try:
            self._recorder = self._recorder or Recorder(path, rate_hz)
            self._recorder.write(samples)
        except StationError as error:
            self._switch_recording(None)
            if self.recording == path:
                self.recording = None
            self._warn(error.phrase)
