"""Turns the search's candidates into tracks, and remembers what has been explained or tried."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from station.modes.cp16.decoder.framing import Framing, agree, find_framing
from station.modes.cp16.decoder.proof import SURE_NATS, is_message, under_floor
from station.modes.cp16.decoder.search import Candidate, Search
from station.modes.cp16.decoder.spectrum import CHARACTER_FRAMES, KEPT_ROWS, ROW_FRAMES, Complexes, Spectrum
from station.modes.cp16.decoder.templates import Templates
from station.modes.cp16.decoder.track import Track
from station.modes.cp16.font import SIZE

_PROMISING_NATS = 6.0
_CLEAR_MARGIN_NATS = 10.0
_FINAL_MARGIN_NATS = 30.0
_LONGEST_RECHECK = 22


class Lookout:
    def __init__(self, spectrum: Spectrum, templates: Templates) -> None:
        self._spectrum, self._templates = spectrum, templates
        self._search = Search(spectrum)
        self._explained_until = np.full(spectrum.bins, -np.inf)
        # By the length of audio looked at: failures in a row, and the frame of the next try, for each bin.
        self._tries: dict[int, NDArray[np.float64]] = defaultdict(lambda: np.zeros((2, spectrum.bins)))

    def take(self, block: Complexes) -> None:
        self._search.take(block)

    def new_tracks(self, tracks: Sequence[Track], last_chance: bool = False) -> list[Track]:
        if last_chance:
            self._tries.clear()
        found: list[Track] = []
        free = self._free_bins(tracks)
        thorough = last_chance or self._spectrum.frames % (2 * CHARACTER_FRAMES) == 0
        for candidate in self._search.candidates(free, thorough):
            if free[self._around(candidate.centre_bin, 5)].all() and (
                track := self._try(candidate, free, last_chance)
            ):
                found.append(track)
                free = self._free_bins([*tracks, *found])
        return found

    def rechecked(self, track: Track, tracks: Sequence[Track]) -> Track:
        """The first characters may fit more than one framing; more of them tell which is right."""
        cells, judged = track.message, track.framing.characters
        due = judged + 1 if track.ended else 1.5 * judged
        if (
            track.framing.margin_nats > _FINAL_MARGIN_NATS
            or not max(due, track.rechecked_at + 1) <= len(cells) <= _LONGEST_RECHECK
        ):
            return track
        track.rechecked_at = len(cells)
        middle = cells[len(cells) // 2]
        centre_bin = middle.pitch_bin + self._spectrum.half_channel_bins
        earliest = self._earliest_frame(centre_bin)
        framing = self._framing(
            Candidate(centre_bin, middle.frame, 0),
            max(cells[0].frame - CHARACTER_FRAMES / 2, earliest),
            cells[-1].frame + 1.5 * CHARACTER_FRAMES,
            self._free_bins([each for each in tracks if each is not track]),
        )
        if framing is None:
            return track
        if agree(framing, track.framing, self._spectrum):
            track.framing = framing
            return track
        rival = Track(self._spectrum, self._templates, framing, earliest)
        rival.catch_up()
        return rival if rival.nats > track.nats else track

    def resumed(self, track: Track, tracks: Sequence[Track]) -> Track:
        """A message whose pitch has got away from its track is framed again, and goes on."""
        if not (track.ended and track.lost):
            return track
        last = track.message[-1]
        centre_bin = last.end_pitch_bin + self._spectrum.half_channel_bins
        end = last.frame + CHARACTER_FRAMES - ROW_FRAMES / 2
        free = self._free_bins([each for each in tracks if each is not track])
        framing = self._framing(Candidate(centre_bin, last.frame, 0), end, self._spectrum.frames, free)
        if framing is None or framing.nats < _PROMISING_NATS:
            return track
        rest = Track(self._spectrum, self._templates, framing, end)
        rest.catch_up()
        if rest.nats < SURE_NATS:
            return track
        if len(track.message) < _LONGEST_RECHECK // 2:
            # The first few letters may have been framed a tone or a row aside.
            whole = Track(self._spectrum, self._templates, framing, self._earliest_frame(centre_bin))
            whole.catch_up()
            if whole.nats > rest.nats + 0.8 * track.nats:
                return whole
        return rest if framing.orientation == track.framing.orientation and rest.follow_on(track) else track

    def release(self, track: Track) -> None:
        """The message has ended: what follows it in its channel is open to the search again."""
        for cell in track.message[-KEPT_ROWS // SIZE :]:
            centre_bin = cell.pitch_bin + self._spectrum.half_channel_bins
            until = cell.frame + CHARACTER_FRAMES - ROW_FRAMES / 2
            channel = self._around(centre_bin, SIZE / 2)
            self._explained_until[channel] = np.maximum(self._explained_until[channel], until)
            self._search.forget(until + ROW_FRAMES, self._around(centre_bin, SIZE / 2 + 3))
        for tries in self._tries.values():
            tries[:, channel] = 0

    def _try(self, candidate: Candidate, free: NDArray[np.bool_], last_chance: bool) -> Track | None:
        now, centre = self._spectrum.frames, int(candidate.centre_bin)
        earliest = self._earliest_frame(candidate.centre_bin)
        start = max(earliest, now - (candidate.rows + SIZE // 2) * ROW_FRAMES, -ROW_FRAMES)
        length = int((now - start) // (2 * CHARACTER_FRAMES)).bit_length()
        failures, next_frame = self._tries[max(length, 1)]
        if next_frame[centre] > now:
            return None
        framing = self._framing(candidate, start, now, free)
        if framing and framing.nats >= _PROMISING_NATS:
            # An N or an H reads as well upside down: wait for more, unless no more is coming.
            over = last_chance or now - framing.frame > (framing.characters + 1) * CHARACTER_FRAMES
            if framing.margin_nats >= _CLEAR_MARGIN_NATS or framing.characters > 3 or over:
                track = Track(self._spectrum, self._templates, framing, earliest)
                track.catch_up()
                if is_message(self._spectrum, track, free):
                    return track
        # A voice or a noise goes on looking promising, and each look costs time.
        count = failures[centre] + 1 if now - next_frame[centre] < 3 * CHARACTER_FRAMES else 1
        near = self._around(candidate.centre_bin, 4)
        failures[near] = count
        next_frame[near] = now + min((1 + count // 3) * CHARACTER_FRAMES / 2, 2 * CHARACTER_FRAMES) * max(
            2 * length - 2, 1
        )
        return None

    def _framing(
        self, candidate: Candidate, start: float, stop: float, free: NDArray[np.bool_]
    ) -> Framing | None:
        first = start + (candidate.row_frame - start) % ROW_FRAMES
        frames = np.arange(first, min(stop, self._spectrum.frames - ROW_FRAMES / 2 - 1), ROW_FRAMES)
        if len(frames) <= SIZE or under_floor(self._spectrum, candidate.centre_bin, frames):
            return None
        return find_framing(self._spectrum, self._templates, candidate, frames, free)

    def _earliest_frame(self, centre_bin: float) -> float:
        return max(
            float(self._explained_until[self._around(centre_bin, 4)].max()), self._spectrum.oldest_frame
        )

    def _free_bins(self, tracks: Sequence[Track]) -> NDArray[np.bool_]:
        free = np.ones(self._spectrum.bins, bool)
        for track in tracks:
            free[self._around(track.pitch_bin + self._spectrum.half_channel_bins, SIZE / 2 + 0.5)] = False
        return free

    def _around(self, centre_bin: float, tones: float) -> slice:
        centre, reach = np.clip(centre_bin, 0, self._spectrum.bins - 1), tones * self._spectrum.tone_bins
        return slice(max(round(centre - reach), 0), round(centre + reach) + 1)
