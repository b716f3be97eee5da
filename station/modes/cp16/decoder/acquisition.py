"""Turns the search's candidates into decoders, and remembers what has been explained or tried."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.false_alarm import SURE_LLR, is_message, under_floor
from station.modes.cp16.decoder.message_decoder import MessageDecoder
from station.modes.cp16.decoder.search import Candidate, Search
from station.modes.cp16.decoder.spectrum import CHARACTER_FRAMES, KEPT_ROWS, ROW_FRAMES, Complexes, Spectrum
from station.modes.cp16.decoder.sync import SyncEstimate, agree, find_sync
from station.modes.cp16.decoder.templates import Templates
from station.modes.cp16.font import SIZE

_PROMISING_LLR = 6.0
_CLEAR_MARGIN_LLR = 10.0
_FINAL_MARGIN_LLR = 30.0
_LONGEST_RECHECK = 22


class Acquisition:
    def __init__(self, spectrum: Spectrum, templates: Templates) -> None:
        self._spectrum, self._templates = spectrum, templates
        self._search = Search(spectrum)
        self._explained_until = np.full(spectrum.bins, -np.inf)
        # By the length of audio looked at: failures in a row, and the frame of the next try, for each bin.
        self._tries: dict[int, NDArray[np.float64]] = defaultdict(lambda: np.zeros((2, spectrum.bins)))

    def take(self, block: Complexes) -> None:
        self._search.take(block)

    def new_decoders(
        self, decoders: Sequence[MessageDecoder], last_chance: bool = False
    ) -> list[MessageDecoder]:
        if last_chance:
            self._tries.clear()
        found: list[MessageDecoder] = []
        free = self._free_bins(decoders)
        thorough = last_chance or self._spectrum.frames % (2 * CHARACTER_FRAMES) == 0
        for candidate in self._search.candidates(free, thorough):
            if free[self._around(candidate.centre_bin, 5)].all() and (
                decoder := self._try(candidate, free, last_chance)
            ):
                found.append(decoder)
                free = self._free_bins([*decoders, *found])
        return found

    def rechecked(self, decoder: MessageDecoder, decoders: Sequence[MessageDecoder]) -> MessageDecoder:
        """The first characters may fit more than one sync; more of them tell which is right."""
        cells, judged = decoder.message, decoder.sync.characters
        due = judged + 1 if decoder.ended else 1.5 * judged
        if (
            decoder.sync.margin_llr > _FINAL_MARGIN_LLR
            or not max(due, decoder.rechecked_at + 1) <= len(cells) <= _LONGEST_RECHECK
        ):
            return decoder
        decoder.rechecked_at = len(cells)
        middle = cells[len(cells) // 2]
        centre_bin = middle.pitch_bin + self._spectrum.half_channel_bins
        earliest = self._earliest_frame(centre_bin)
        sync = self._sync(
            Candidate(centre_bin, middle.frame, 0),
            max(cells[0].frame - CHARACTER_FRAMES / 2, earliest),
            cells[-1].frame + 1.5 * CHARACTER_FRAMES,
            self._free_bins([each for each in decoders if each is not decoder]),
        )
        if sync is None:
            return decoder
        if agree(sync, decoder.sync, self._spectrum):
            decoder.sync = sync
            return decoder
        rival = MessageDecoder(self._spectrum, self._templates, sync, earliest)
        rival.catch_up()
        return rival if rival.llr > decoder.llr else decoder

    def resumed(self, decoder: MessageDecoder, decoders: Sequence[MessageDecoder]) -> MessageDecoder:
        """A message whose pitch has got away from its decoder is synchronised again, and goes on."""
        if not (decoder.ended and decoder.lost):
            return decoder
        last = decoder.message[-1]
        centre_bin = last.end_pitch_bin + self._spectrum.half_channel_bins
        end = last.frame + CHARACTER_FRAMES - ROW_FRAMES / 2
        free = self._free_bins([each for each in decoders if each is not decoder])
        sync = self._sync(Candidate(centre_bin, last.frame, 0), end, self._spectrum.frames, free)
        if sync is None or sync.llr < _PROMISING_LLR:
            return decoder
        rest = MessageDecoder(self._spectrum, self._templates, sync, end)
        rest.catch_up()
        if rest.llr < SURE_LLR:
            return decoder
        if len(decoder.message) < _LONGEST_RECHECK // 2:
            # The first few letters may have been synchronised a tone or a row aside.
            whole = MessageDecoder(self._spectrum, self._templates, sync, self._earliest_frame(centre_bin))
            whole.catch_up()
            if whole.llr > rest.llr + 0.8 * decoder.llr:
                return whole
        return rest if sync.orientation == decoder.sync.orientation and rest.follow_on(decoder) else decoder

    def release(self, decoder: MessageDecoder) -> None:
        """The message has ended: what follows it in its channel is open to the search again."""
        for cell in decoder.message[-KEPT_ROWS // SIZE :]:
            centre_bin = cell.pitch_bin + self._spectrum.half_channel_bins
            until = cell.frame + CHARACTER_FRAMES - ROW_FRAMES / 2
            channel = self._around(centre_bin, SIZE / 2)
            self._explained_until[channel] = np.maximum(self._explained_until[channel], until)
            self._search.forget(until + ROW_FRAMES, self._around(centre_bin, SIZE / 2 + 3))
        for tries in self._tries.values():
            tries[:, channel] = 0

    def _try(self, candidate: Candidate, free: NDArray[np.bool_], last_chance: bool) -> MessageDecoder | None:
        now, centre = self._spectrum.frames, int(candidate.centre_bin)
        earliest = self._earliest_frame(candidate.centre_bin)
        start = max(earliest, now - (candidate.rows + SIZE // 2) * ROW_FRAMES, -ROW_FRAMES)
        length = int((now - start) // (2 * CHARACTER_FRAMES)).bit_length()
        failures, next_frame = self._tries[max(length, 1)]
        if next_frame[centre] > now:
            return None
        sync = self._sync(candidate, start, now, free)
        if sync and sync.llr >= _PROMISING_LLR:
            # An N or an H reads as well upside down: wait for more, unless no more is coming.
            over = last_chance or now - sync.frame > (sync.characters + 1) * CHARACTER_FRAMES
            if sync.margin_llr >= _CLEAR_MARGIN_LLR or sync.characters > 3 or over:
                decoder = MessageDecoder(self._spectrum, self._templates, sync, earliest)
                decoder.catch_up()
                if is_message(self._spectrum, decoder, free):
                    return decoder
        # A voice or a noise goes on looking promising, and each look costs time.
        count = failures[centre] + 1 if now - next_frame[centre] < 3 * CHARACTER_FRAMES else 1
        near = self._around(candidate.centre_bin, 4)
        failures[near] = count
        next_frame[near] = now + min((1 + count // 3) * CHARACTER_FRAMES / 2, 2 * CHARACTER_FRAMES) * max(
            2 * length - 2, 1
        )
        return None

    def _sync(
        self, candidate: Candidate, start: float, stop: float, free: NDArray[np.bool_]
    ) -> SyncEstimate | None:
        first = start + (candidate.row_frame - start) % ROW_FRAMES
        frames = np.arange(first, min(stop, self._spectrum.frames - ROW_FRAMES / 2 - 1), ROW_FRAMES)
        if len(frames) <= SIZE or under_floor(self._spectrum, candidate.centre_bin, frames):
            return None
        return find_sync(self._spectrum, self._templates, candidate, frames, free)

    def _earliest_frame(self, centre_bin: float) -> float:
        return max(
            float(self._explained_until[self._around(centre_bin, 4)].max()), self._spectrum.oldest_frame
        )

    def _free_bins(self, decoders: Sequence[MessageDecoder]) -> NDArray[np.bool_]:
        free = np.ones(self._spectrum.bins, bool)
        for decoder in decoders:
            free[self._around(decoder.pitch_bin + self._spectrum.half_channel_bins, SIZE / 2 + 0.5)] = False
        return free

    def _around(self, centre_bin: float, tones: float) -> slice:
        centre, reach = np.clip(centre_bin, 0, self._spectrum.bins - 1), tones * self._spectrum.tone_bins
        return slice(max(round(centre - reach), 0), round(centre + reach) + 1)
