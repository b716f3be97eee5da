"""Keeps each pass: its row in the log, its picture and its recording. All its work is done in an executor."""

import contextlib
import gc
import io
import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PIL import Image

from station.errors import Phrase, StationError, words_for
from station.modes.base import RADIO_BAND_HZ
from station.operating.core.events import Heard, Notice, Severity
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

_MOST_WAITING_BYTES = 100_000_000
"""Of samples for a disk that does not answer: about a minute of an SDR's."""


@dataclass(eq=False)
class KeptPass:
    record: PassRecord
    is_overrun: bool = False
    """Samples were dropped. All the other fields belong to the executor."""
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
        self.pass_count = self._spoilt_count = self._message_count = 0
        self._given_bytes = self._taken_bytes = 0
        """Each is changed by one thread only."""
        self._log: Log | None = None
        self._unsaved: list[KeptPass] = []

    @property
    def totals(self) -> Phrase:
        return Phrase(
            "Passes: {passes}, with something missed in {spoilt}. Messages: {messages}.",
            passes=self.pass_count,
            spoilt=self._spoilt_count,
            messages=self._message_count,
        )

    def begin(self, record: PassRecord) -> KeptPass:
        """The row is written at once, so that a pass is listed even if the power fails during it."""
        kept = KeptPass(replace(record, missed=(Gap(Cause.UNFINISHED, record.start_s, record.end_s),)))
        self._executor.submit(lambda: self._save(kept))
        return kept

    def hear(self, kept: KeptPass, heard: Heard) -> None:
        if self._given_bytes - self._taken_bytes < _MOST_WAITING_BYTES:
            self._given_bytes += heard.samples.nbytes
            self._executor.submit(lambda: self._take(kept, heard))
        elif self._folder and not kept.is_overrun:
            kept.is_overrun = True
            words = Phrase("The disk is too slow, so the recording ends here. Choose another folder.")
            self._executor.submit(lambda: self._stop_recording(kept, heard, words))

    def end(self, kept: KeptPass, record: PassRecord, callsigns: list[str]) -> None:
        """Takes the times and gaps from `record`, and tells of the pass once it is stored."""
        self._executor.submit(lambda: self._end(kept, record, callsigns))

    def retry(self) -> None:
        """Writes what the log has refused."""
        self._executor.submit(self._save)

    def close(self) -> None:
        self._executor.submit(self._close)
        self._executor.close(0)

    def wait(self, timeout_s: float) -> None:
        """Waits until it has closed."""
        self._executor.close(timeout_s)

    def _take(self, kept: KeptPass, heard: Heard) -> None:
        self._taken_bytes += heard.samples.nbytes
        self._draw(kept, heard)
        if self._folder and kept.unrecorded_from_s is None:
            self._record(kept, heard, self._folder)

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
        try:
            if kept.recorder is None:
                kept.recorder = PassRecorder(
                    folder, kept.record.satellite, heard, partial(self._room_for, kept)
                )
                kept.record = replace(kept.record, recording=str(kept.recorder.path))
                self._save(kept)
            kept.recorder.write(heard)
        except Exception as error:
            self._stop_recording(kept, heard, words_for(error))

    def _stop_recording(self, kept: KeptPass, heard: Heard, why: Phrase) -> None:
        if kept.unrecorded_from_s is None:
            _log.warning("%s", why)
            kept.unrecorded_from_s = heard.utc.timestamp()
            self._tell(Notice(why))

    def _room_for(self, kept: KeptPass, folder: Path, wanted_bytes: int, written_bytes: int) -> int:
        log = self._opened_log()

        def forget(record: PassRecord) -> None:
            # If this fails, the files are only looked for again.
            with contextlib.suppress(StationError):
                forget_recording(log, record)

        recorded = [*recorded_passes(log), *(each.record for each in self._unsaved)]
        # The demo shares the log and the folder, and has a limit of its own.
        recorded = [each for each in recorded if each.simulated == kept.record.simulated]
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
        self.pass_count += 1
        self._spoilt_count += bool(missed)
        self._message_count += len(callsigns)
        self._tell(pass_ended(kept.record, callsigns))
        # A pass's decoders refer to each other, and Python would keep 30 MB of them for many passes.
        gc.collect()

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
        self._tell(Notice(Phrase("The watch has ended. {totals}", totals=self.totals), Severity.INFO))
        if self._log:
            self._log.close()
