"""Follows one message: reads its latest characters again as each arrives, until it ends."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.cells import WORST_GAIN_LLR, Cell, Match, match_images
from station.modes.cp16.decoder.endpoints import (
    SIGNAL_PRESENT_LLR,
    best_run,
    discount_other_senders,
    gain_llr,
    message_run,
)
from station.modes.cp16.decoder.phase import (
    FIT_LLR,
    HELPS_BELOW_PIXEL_SNR,
    coherent_pixel_llr,
    in_phase,
    phase_locked,
)
from station.modes.cp16.decoder.pixel_snr import row_pixel_snrs
from station.modes.cp16.decoder.pixels import WEAKEST_PIXEL_SNR, Pixels, measure
from station.modes.cp16.decoder.spectrum import CHARACTER_FRAMES, ROW_FRAMES, Floats, Spectrum, log_sum_exp
from station.modes.cp16.decoder.sync import SyncEstimate
from station.modes.cp16.decoder.templates import Templates, upright
from station.modes.cp16.decoder.track import IN_STEP_ROWS, TimeFrequencyTrack
from station.modes.cp16.font import SIZE

LONGEST_WINDOW = 16
_ENDED_LLR = 7.0
_ENDED_CHARACTERS = 6
_FREQUENCY_STEP_LLR = 10.0


@dataclass(frozen=True)
class _Pass:
    """One reading of the open characters."""

    pixels: Pixels
    pixel_snrs: Floats
    matches: list[Match]


class MessageDecoder:
    def __init__(
        self, spectrum: Spectrum, templates: Templates, sync: SyncEstimate, earliest_frame: float
    ) -> None:
        self._spectrum, self._templates = spectrum, templates
        self.sync = sync
        self.pixel_snr = sync.pixel_snr
        self.cells: list[Cell] = []
        """Every character position looked at. The message is `cells[run]`."""
        self.run = slice(0, 0)
        self.settled = 0
        """Cells before this one are not read again."""
        self.rechecked_at = 0
        """The message's length when its sync was last questioned."""
        self._gains: list[float] = []
        self._stopped = False
        # The search needs time to be sure, so the message began before the characters that synchronised it.
        room = int((sync.frame - earliest_frame) / CHARACTER_FRAMES + 0.5)
        back = min(room, 8 if self._weak else 3)
        elapsed = ROW_FRAMES * np.arange(-back * SIZE, max(sync.characters, 1 - back) * SIZE, dtype=float)
        self._track = TimeFrequencyTrack(sync.frame + elapsed, sync.pitch_bin + sync.drift_bins * elapsed)
        if len(self._track) > SIZE and self._track.frames[-1] + ROW_FRAMES > spectrum.frames:
            self._track = self._track[:-SIZE]
        self._read()
        self._read()
        while self.run.start < 2 and back < room and self.llr > SIGNAL_PRESENT_LLR:
            more = min(room - back, 3)
            back += more
            self._track = self._track.extended_back(more * SIZE)
            self._read()

    @property
    def _weak(self) -> bool:
        return self.pixel_snr < HELPS_BELOW_PIXEL_SNR

    @property
    def message(self) -> list[Cell]:
        return self.cells[self.run]

    @property
    def llr(self) -> float:
        return sum(self._gains[self.run])

    @property
    def pitch_bin(self) -> float:
        return float(self._track.pitches[-1])

    @property
    def ended(self) -> bool:
        since = self._gains[best_run(np.array(self._gains)).stop :]
        return self._stopped or sum(since) < -_ENDED_LLR or len(since) >= _ENDED_CHARACTERS

    @property
    def lost(self) -> bool:
        """Ink goes on after the message, but does not read along this track."""
        return sum(max(cell.match.garbage_llr, 0) for cell in self.cells[self.run.stop :]) > _ENDED_LLR * 2

    def follow_on(self, earlier: "MessageDecoder") -> bool:
        """Becomes the rest of an earlier decoder's message, if it goes on in step with it."""
        last = earlier.message[-1]
        apart = (self.message[0].frame - last.frame) / CHARACTER_FRAMES
        between = round(apart) - 1
        if abs(apart - round(apart)) * SIZE > 2 * IN_STEP_ROWS or not 0 <= between <= min(self.run.start, 2):
            return False
        first = self.run.start - between
        self._track = self._track[max(first - self.settled, 0) * SIZE :]
        self.settled = max(self.settled - first, 0) + len(earlier.message)
        self.cells = earlier.message + self.cells[first:]
        self._gains = earlier._gains[earlier.run] + self._gains[first:]
        self.run = slice(0, self.run.stop - first + len(earlier.message))
        self.sync = replace(self.sync, margin_llr=np.inf)
        return True

    def stop(self) -> None:
        self._stopped = True

    def catch_up(self) -> bool:
        """Reads the characters that have wholly arrived. Returns whether there were any."""
        count = len(self.cells)
        while (
            self._track.frames[-1] + CHARACTER_FRAMES + ROW_FRAMES <= self._spectrum.frames and not self.ended
        ):
            window = LONGEST_WINDOW if self.pixel_snr < 2 else 8 if self.pixel_snr < 6 else 4
            leaving = max(len(self._track) // SIZE + 1 - window, 0)
            self.settled += leaving
            self._track = self._track.extended(SIZE)[leaving * SIZE :]
            self._read()
        return len(self.cells) > count

    def drop_oldest(self, characters: int) -> None:
        """The message then begins that much later. What was dropped still holds its beginning in place."""
        count = self.run.start + characters
        self._gains[count] += sum(self._gains[self.run.start : count])
        del self.cells[:count], self._gains[:count]
        self.settled -= count
        self.run = slice(0, self.run.stop - count)

    def _read(self) -> None:
        look = self._look(self._track)
        newest = look.matches[-1]
        if self.pixel_snr > 2 and newest.garbage_llr > SIGNAL_PRESENT_LLR and self._fits_badly(newest):
            look = self._after_frequency_step(look)
        matches, amplitudes = self._with_phase(look) if self._weak else (look.matches, None)
        self._gains[self.settled :] = [gain_llr(match, self.pixel_snr) for match in matches]
        if self._begins_another(look):
            self._gains[-1] = WORST_GAIN_LLR
            self.stop()
        self._keep(look, matches)
        discount_other_senders(self._gains, self.cells, self.run, self.settled)
        self.run = message_run(self._gains, self.cells)

        # Only what is surely of this message may steer.
        within = np.arange(len(matches)) + self.settled
        trusted = (
            (within >= self.run.start)
            & (within < self.run.stop)
            & (np.array(self._gains[self.settled :]) > -2)
        )
        p_on = self._p_on(matches) * np.repeat(trusted, SIZE)[:, None]
        if p_on.sum() > SIZE:
            self._track = self._track.corrected(self._spectrum, look.pixels, p_on, look.pixel_snrs)
            weights = (
                p_on * (look.pixels.noise < 2 * np.median(look.pixels.noise) + self.pixel_snr / 10) + 1e-9
            )
            if amplitudes is not None:
                pixel_snr = max(float(np.average(amplitudes, weights=weights)), 0) ** 2
            else:
                pixel_snr = float(np.average(look.pixels.power, weights=weights)) - look.pixels.channel_noise
            self.pixel_snr = max(pixel_snr, WEAKEST_PIXEL_SNR)

    def _images(self, rows: Floats) -> Floats:
        return upright(rows.reshape(-1, SIZE, SIZE), self.sync.orientation)

    def _p_on(self, matches: list[Match]) -> Floats:
        return self._images(np.array([match.p_on for match in matches])).reshape(-1, SIZE)

    def _look(self, track: TimeFrequencyTrack) -> _Pass:
        pixels = measure(self._spectrum, track.frames, self._spectrum.tones(track.pitches))
        pixel_snrs = row_pixel_snrs(pixels, self.pixel_snr)
        images = self._images(pixels.pixel_llr(pixel_snrs))
        # Matching costs most. With one character added, those before it that are certain stay as they are.
        before = self.cells[self.settled :]
        kept = {
            index: cell.match
            for index, cell in enumerate(before)
            if len(images) == len(before) + 1 and abs(cell.frame - track.frames[SIZE * index]) < ROW_FRAMES
            if cell.match.certain and not self._weak
        }
        fresh = iter(match_images(self._templates, np.delete(images, list(kept), 0)))
        return _Pass(pixels, pixel_snrs, [kept.get(index) or next(fresh) for index in range(len(images))])

    def _begins_another(self, look: _Pass) -> bool:
        """A new character that follows a pause, and keeps another time than the message before it."""
        is_new = self.settled + len(look.matches) == len(self.cells) + 1
        return (
            is_new
            and len(self.cells) > 2
            and self._gains[-2] < 0
            and self._gains[-1] > _ENDED_LLR
            and self.llr > SIGNAL_PRESENT_LLR
            and self._track.out_of_step(
                self._spectrum, look.pixels, self._p_on(look.matches), look.pixel_snrs
            )
        )

    def _fits_badly(self, match: Match) -> bool:
        return match.gain_llr < 0.5 * float(np.median(self._gains[self.run][-8:] or [0]))

    def _after_frequency_step(self, look: _Pass) -> _Pass:
        """The pitch may have turned or stepped faster than the track follows."""
        tracks = [self._track, *self._track.frequency_steps(self._spectrum.tone_bins)]
        newest = [each[-SIZE:] for each in tracks]
        pixel_llr = np.array(
            [
                measure(self._spectrum, each.frames, self._spectrum.tones(each.pitches)).pixel_llr(
                    look.pixel_snrs[-SIZE:]
                )
                for each in newest
            ]
        )
        llr = log_sum_exp(self._templates.match(self._images(pixel_llr)) + self._templates.language.llr)
        if llr.max() < llr[0] + _FREQUENCY_STEP_LLR:
            return look
        frequency_stepd = self._look(tracks[llr.argmax()])
        if frequency_stepd.matches[-1].gain_llr < max(look.matches[-1].gain_llr, 0) + _FREQUENCY_STEP_LLR:
            return look
        self._track = tracks[llr.argmax()]
        return frequency_stepd

    def _with_phase(self, look: _Pass) -> tuple[list[Match], Floats | None]:
        """The coherent reading and its pixels' amplitudes where it is the better one; else what there was."""
        spectrum, noise = self._spectrum, look.pixels.noise
        phased = spectrum.phased(self._track.frames, spectrum.tones(self._track.pitches))
        p_on = (self._p_on(look.matches) + self._images(self._templates.mean_p_on)[0].mean(0)) / 2
        turned = in_phase(phased, p_on * look.pixels.channel_noise / noise, spectrum.cycles_per_row)
        i_part = turned.real
        if (i_part * p_on).sum() ** 2 / (p_on**2 * noise).sum() < 14:
            return look.matches, None
        coherent = match_images(
            self._templates, self._images(coherent_pixel_llr(i_part, noise, self.pixel_snr))
        )
        better = np.array(
            [new.glyph_llr - old.glyph_llr for new, old in zip(coherent, look.matches, strict=True)]
        )
        steady = phase_locked(turned, (p_on + self._p_on(coherent)) / 2, noise)
        if better[steady].clip(-6).sum() < FIT_LLR or steady.mean() < 0.5:
            return look.matches, None
        # A step in phase spoils only the characters beyond it.
        chosen = [
            new if held and (gain > -6 or old.gain_llr < 2) else old
            for new, old, gain, held in zip(coherent, look.matches, better, steady, strict=True)
        ]
        return chosen, i_part if steady.all() and (better.min() > -6 or self.pixel_snr < 1) else None

    def _keep(self, look: _Pass, matches: list[Match]) -> None:
        power, pixel_snrs = (
            look.pixels.power / self._spectrum.crash(self._track.frames)[:, None],
            look.pixel_snrs,
        )
        p_on = self._p_on(matches)
        # Away from lit pixels nothing of the signal is left, so the noise there gives the SNR.
        clear = (ndimage.maximum_filter(p_on, (1, 3)) < 0.1) & (power < 6)
        noise = max(float(power[clear].mean()), 0.3) if clear.sum() > 200 else 1.0
        pictures = self._images((255 * np.sqrt(power / (pixel_snrs + 4 * noise)).clip(0, 1)).astype(np.uint8))
        energies = self._images((power / noise - 1) * p_on).sum((1, 2))
        frames, pitches = self._track.frames, self._track.pitches
        self.cells[self.settled :] = [
            Cell(
                match,
                float(frames[SIZE * index]),
                float(pitches[SIZE * index]),
                float(pitches[SIZE * index + SIZE - 1]),
                pictures[index].copy(),
                float(energies[index]),
                coherent=match is not look.matches[index],
            )
            for index, match in enumerate(matches)
        ]
