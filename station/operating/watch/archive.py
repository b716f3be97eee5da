"""Keeps each pass: its row in the log, its picture and its recording. All its work is done in an executor."""

import contextlib
import io
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from PIL import Image

from station.errors import StationError, words_for
from station.modes.base import RADIO_BAND_HZ
from station.operating.core.events import Heard, Notice
from station.operating.core.executors import SerialExecutor
from station.operating.watch.overview import Overview
from station.operating.watch.recorder import PassRecorder, make_room
from station.operating.watch.report import pass_ended
from station.storage.logbook.log import Log
from station.storage.pass_log import (
    Cause,
    Gap,
    PassRecord,
    forget_recording,
    recorded_passes,
    save_pass,
)

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class KeptPass:
    """Only the executor touches its fields."""

    record: PassRecord
    overview: Overview | None = None
    drawn_as: object = None
    picture: bytes | None = None
    recorder: PassRecorder | None = None
    unrecorded_from_s: float | None = None


class PassArchive:
    def __init__(
        self,
        executor: SerialExecutor,
        open_log: Callable[[], Log],
        folder: Path | None,
        limit_bytes: int,
        tell: Callable[[Notice], None],
    ) -> None:
        """With no `folder` nothing is recorded. `tell` is called in the executor."""
        self._executor, self._open_log, self._tell = executor, open_log, tell
        self._folder, self._limit_bytes = folder, limit_bytes
        self._log: Log | None = None
        self._unsaved: list[KeptPass] = []

    def begin(self, record: PassRecord) -> KeptPass:
        """The row is written at once, so that a pass is listed even if the power fails during it."""
        kept = KeptPass(replace(record, missed=(Gap(Cause.UNFINISHED, record.start_s, record.end_s),)))
        self._executor.submit(lambda: self._save(kept))
        return kept

    def hear(self, kept: KeptPass, heard: Heard) -> None:
        self._executor.submit(lambda: self._draw(kept, heard))
        if (folder := self._folder) is not None:
            self._executor.submit(lambda: self._record(kept, heard, folder))

    def end(self, kept: KeptPass, record: PassRecord, callsigns: list[str]) -> None:
        """Takes the times and gaps from `record`, and tells of the pass once it is stored."""
        self._executor.submit(lambda: self._end(kept, record, callsigns))

    def retry(self) -> None:
        """Writes what the log has refused."""
        self._executor.submit(self._save)

    def close(self, timeout_s: float) -> None:
        self._executor.submit(self._close)
        self._executor.close(timeout_s)

    def _draw(self, kept: KeptPass, heard: Heard) -> None:
        passband, record = heard.passband, kept.record
        if kept.overview is None or kept.drawn_as != (heard.rate_hz, passband):
            low_hz, high_hz = (-passband.reach_hz, passband.reach_hz) if passband else RADIO_BAND_HZ
            zero_hz = (passband and passband.centre_hz) or 0.0
            kept.overview = Overview(heard.rate_hz, low_hz, high_hz, record.end_s - record.start_s)
            kept.record = replace(record, low_hz=zero_hz + low_hz, high_hz=zero_hz + high_hz)
            kept.drawn_as = heard.rate_hz, passband
        kept.overview.feed(heard.samples, heard.utc.timestamp())

    def _record(self, kept: KeptPass, heard: Heard, folder: Path) -> None:
        if kept.unrecorded_from_s is not None:
            return
        try:
            if kept.recorder is None:
                kept.recorder = PassRecorder(folder, kept.record.satellite, heard, self._room_for)
                kept.record = replace(kept.record, recording=str(kept.recorder.path))
                self._save(kept)
            kept.recorder.write(heard)
        except Exception as error:
            _log.warning("The pass is not recorded: %s", error)
            kept.unrecorded_from_s = heard.utc.timestamp()
            self._tell(Notice(words_for(error)))

    def _room_for(self, folder: Path, wanted_bytes: int, written_bytes: int) -> int:
        log = self._opened_log()

        def forget(record: PassRecord) -> None:
            # If this fails, the files are only looked for again.
            with contextlib.suppress(StationError):
                forget_recording(log, record)

        recorded = [*recorded_passes(log), *(each.record for each in self._unsaved)]
        return make_room(folder, wanted_bytes, self._limit_bytes - written_bytes, recorded, forget)

    def _end(self, kept: KeptPass, ended: PassRecord, callsigns: list[str]) -> None:
        missed = ended.missed
        if (from_s := kept.unrecorded_from_s) is not None:
            missed += (Gap(Cause.RECORDING, from_s, max(from_s, ended.end_s)),)
        files = kept.recorder.close() if kept.recorder else ()
        kept.record = replace(
            kept.record, start_s=ended.start_s, end_s=ended.end_s, missed=missed, files=files
        )
        if kept.overview and (shades := kept.overview.shades(ended.start_s, ended.end_s)) is not None:
            Image.fromarray(shades).save(file := io.BytesIO(), "PNG")
            kept.picture = file.getvalue()
        kept.overview = kept.recorder = None
        self._save(kept)
        self._tell(pass_ended(kept.record, callsigns))

    def _save(self, kept: KeptPass | None = None) -> None:
        was_failing = bool(self._unsaved)
        if kept and kept not in self._unsaved:
            self._unsaved.append(kept)
        try:
            while self._unsaved:
                first = self._unsaved[0]
                first.record = save_pass(self._opened_log(), first.record, first.picture)
                del self._unsaved[0]
        except Exception as error:
            if not was_failing:
                _log.exception("A pass cannot be written to the log")
                self._tell(Notice(words_for(error)))

    def _opened_log(self) -> Log:
        """A connection of its own, since the last pass is stored after the station has closed its log."""
        self._log = self._log or self._open_log()
        return self._log

    def _close(self) -> None:
        self._save()
        if self._log:
            self._log.close()
