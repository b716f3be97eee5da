"""Follows one message: reads its latest characters again as each arrives, until it ends."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from station.modes.cp16.decoder.cells import WORST_GAIN_NATS, Cell, Match, match_images
from station.modes.cp16.decoder.extent import (
    SURELY_INK_NATS,
    best_run,
    discount_strangers,
    gain_nats,
    message_run,
)
from station.modes.cp16.decoder.framing import Framing
from station.modes.cp16.decoder.level import row_levels
from station.modes.cp16.decoder.path import IN_STEP_ROWS, Path
from station.modes.cp16.decoder.phase import FIT_NATS, HELPS_BELOW_LEVEL, coherent_evidence, holds, in_phase
from station.modes.cp16.decoder.pixels import WEAKEST_LEVEL, Pixels, measure
from station.modes.cp16.decoder.spectrum import CHARACTER_FRAMES, ROW_FRAMES, Floats, Spectrum, log_sum_exp
from station.modes.cp16.decoder.templates import Templates, upright
from station.modes.cp16.font import SIZE

LONGEST_WINDOW = 16
_ENDED_NATS = 7.0
_ENDED_CHARACTERS = 6
_SWERVE_NATS = 10.0


@dataclass(frozen=True)
class _Look:
    """One reading of the open characters."""

    pixels: Pixels
    levels: Floats
    matches: list[Match]


class Track:
    def __init__(
        self, spectrum: Spectrum, templates: Templates, framing: Framing, earliest_frame: float
    ) -> None:
        self._spectrum, self._templates = spectrum, templates
        self.framing = framing
        self.level = framing.level
        self.cells: list[Cell] = []
        """Every character position looked at. The message is `cells[run]`."""
        self.run = slice(0, 0)
        self.settled = 0
        """Cells before this one are not read again."""
        self.rechecked_at = 0
        """The message's length when its framing was last questioned."""
        self._gains: list[float] = []
        self._stopped = False
        # The search needs time to be sure, so the message began before the characters that framed it.
        room = int((framing.frame - earliest_frame) / CHARACTER_FRAMES + 0.5)
        back = min(room, 8 if self._weak else 3)
        elapsed = ROW_FRAMES * np.arange(-back * SIZE, max(framing.characters, 1 - back) * SIZE, dtype=float)
        self._path = Path(framing.frame + elapsed, framing.pitch_bin + framing.drift_bins * elapsed)
        if len(self._path) > SIZE and self._path.frames[-1] + ROW_FRAMES > spectrum.frames:
            self._path = self._path[:-SIZE]
        self._read()
        self._read()
        while self.run.start < 2 and back < room and self.nats > SURELY_INK_NATS:
            more = min(room - back, 3)
            back += more
            self._path = self._path.extended_back(more * SIZE)
            self._read()

    @property
    def _weak(self) -> bool:
        return self.level < HELPS_BELOW_LEVEL

    @property
    def message(self) -> list[Cell]:
        return self.cells[self.run]

    @property
    def nats(self) -> float:
        return sum(self._gains[self.run])

    @property
    def pitch_bin(self) -> float:
        return float(self._path.pitches[-1])

    @property
    def ended(self) -> bool:
        since = self._gains[best_run(np.array(self._gains)).stop :]
        return self._stopped or sum(since) < -_ENDED_NATS or len(since) >= _ENDED_CHARACTERS

    @property
    def lost(self) -> bool:
        """Ink goes on after the message, but does not read along this path."""
        return sum(max(cell.match.texture_nats, 0) for cell in self.cells[self.run.stop :]) > _ENDED_NATS * 2

    def follow_on(self, earlier: "Track") -> bool:
        """Becomes the rest of an earlier track's message, if it goes on in step with it."""
        last = earlier.message[-1]
        apart = (self.message[0].frame - last.frame) / CHARACTER_FRAMES
        between = round(apart) - 1
        if abs(apart - round(apart)) * SIZE > 2 * IN_STEP_ROWS or not 0 <= between <= min(self.run.start, 2):
            return False
        first = self.run.start - between
        self._path = self._path[max(first - self.settled, 0) * SIZE :]
        self.settled = max(self.settled - first, 0) + len(earlier.message)
        self.cells = earlier.message + self.cells[first:]
        self._gains = earlier._gains[earlier.run] + self._gains[first:]
        self.run = slice(0, self.run.stop - first + len(earlier.message))
        self.framing = replace(self.framing, margin_nats=np.inf)
        return True

    def stop(self) -> None:
        self._stopped = True

    def catch_up(self) -> bool:
        """Reads the characters that have wholly arrived. Returns whether there were any."""
        count = len(self.cells)
        while (
            self._path.frames[-1] + CHARACTER_FRAMES + ROW_FRAMES <= self._spectrum.frames and not self.ended
        ):
            window = LONGEST_WINDOW if self.level < 2 else 8 if self.level < 6 else 4
            leaving = max(len(self._path) // SIZE + 1 - window, 0)
            self.settled += leaving
            self._path = self._path.extended(SIZE)[leaving * SIZE :]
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
        look = self._look(self._path)
        newest = look.matches[-1]
        if self.level > 2 and newest.texture_nats > SURELY_INK_NATS and self._fits_badly(newest):
            look = self._after_swerve(look)
        matches, amplitudes = self._with_phase(look) if self._weak else (look.matches, None)
        self._gains[self.settled :] = [gain_nats(match, self.level) for match in matches]
        if self._begins_another(look):
            self._gains[-1] = WORST_GAIN_NATS
            self.stop()
        self._keep(look, matches)
        discount_strangers(self._gains, self.cells, self.run, self.settled)
        self.run = message_run(self._gains, self.cells)

        # Only what is surely of this message may steer.
        within = np.arange(len(matches)) + self.settled
        trusted = (
            (within >= self.run.start)
            & (within < self.run.stop)
            & (np.array(self._gains[self.settled :]) > -2)
        )
        ink = self._ink(matches) * np.repeat(trusted, SIZE)[:, None]
        if ink.sum() > SIZE:
            self._path = self._path.corrected(self._spectrum, look.pixels, ink, look.levels)
            weights = ink * (look.pixels.noise < 2 * np.median(look.pixels.noise) + self.level / 10) + 1e-9
            if amplitudes is not None:
                level = max(float(np.average(amplitudes, weights=weights)), 0) ** 2
            else:
                level = float(np.average(look.pixels.power, weights=weights)) - look.pixels.channel_noise
            self.level = max(level, WEAKEST_LEVEL)

    def _images(self, rows: Floats) -> Floats:
        return upright(rows.reshape(-1, SIZE, SIZE), self.framing.orientation)

    def _ink(self, matches: list[Match]) -> Floats:
        return self._images(np.array([match.ink for match in matches])).reshape(-1, SIZE)

    def _look(self, path: Path) -> _Look:
        pixels = measure(self._spectrum, path.frames, self._spectrum.tones(path.pitches))
        levels = row_levels(pixels, self.level)
        images = self._images(pixels.evidence(levels))
        # Matching costs most. With one character added, those before it that are certain stay as they are.
        before = self.cells[self.settled :]
        kept = {
            index: cell.match
            for index, cell in enumerate(before)
            if len(images) == len(before) + 1 and abs(cell.frame - path.frames[SIZE * index]) < ROW_FRAMES
            if cell.match.certain and not self._weak
        }
        fresh = iter(match_images(self._templates, np.delete(images, list(kept), 0)))
        return _Look(pixels, levels, [kept.get(index) or next(fresh) for index in range(len(images))])

    def _begins_another(self, look: _Look) -> bool:
        """A new character that follows a pause, and keeps another time than the message before it."""
        is_new = self.settled + len(look.matches) == len(self.cells) + 1
        return (
            is_new
            and len(self.cells) > 2
            and self._gains[-2] < 0
            and self._gains[-1] > _ENDED_NATS
            and self.nats > SURELY_INK_NATS
            and self._path.out_of_step(self._spectrum, look.pixels, self._ink(look.matches), look.levels)
        )

    def _fits_badly(self, match: Match) -> bool:
        return match.gain_nats < 0.5 * float(np.median(self._gains[self.run][-8:] or [0]))

    def _after_swerve(self, look: _Look) -> _Look:
        """The pitch may have turned or stepped faster than the path follows."""
        paths = [self._path, *self._path.swerves(self._spectrum.tone_bins)]
        newest = [each[-SIZE:] for each in paths]
        evidence = np.array(
            [
                measure(self._spectrum, each.frames, self._spectrum.tones(each.pitches)).evidence(
                    look.levels[-SIZE:]
                )
                for each in newest
            ]
        )
        nats = log_sum_exp(self._templates.match(self._images(evidence)) + self._templates.language.nats)
        if nats.max() < nats[0] + _SWERVE_NATS:
            return look
        swerved = self._look(paths[nats.argmax()])
        if swerved.matches[-1].gain_nats < max(look.matches[-1].gain_nats, 0) + _SWERVE_NATS:
            return look
        self._path = paths[nats.argmax()]
        return swerved

    def _with_phase(self, look: _Look) -> tuple[list[Match], Floats | None]:
        """The coherent reading and its pixels' amplitudes where it is the better one; else what there was."""
        spectrum, noise = self._spectrum, look.pixels.noise
        phased = spectrum.phased(self._path.frames, spectrum.tones(self._path.pitches))
        ink = (self._ink(look.matches) + self._images(self._templates.mean_ink)[0].mean(0)) / 2
        turned = in_phase(phased, ink * look.pixels.channel_noise / noise, spectrum.cycles_per_row)
        along = turned.real
        if (along * ink).sum() ** 2 / (ink**2 * noise).sum() < 14:
            return look.matches, None
        coherent = match_images(self._templates, self._images(coherent_evidence(along, noise, self.level)))
        better = np.array(
            [new.glyph_nats - old.glyph_nats for new, old in zip(coherent, look.matches, strict=True)]
        )
        steady = holds(turned, (ink + self._ink(coherent)) / 2, noise)
        if better[steady].clip(-6).sum() < FIT_NATS or steady.mean() < 0.5:
            return look.matches, None
        # A step in phase spoils only the characters beyond it.
        chosen = [
            new if held and (gain > -6 or old.gain_nats < 2) else old
            for new, old, gain, held in zip(coherent, look.matches, better, steady, strict=True)
        ]
        return chosen, along if steady.all() and (better.min() > -6 or self.level < 1) else None

    def _keep(self, look: _Look, matches: list[Match]) -> None:
        power, levels = look.pixels.power / self._spectrum.crash(self._path.frames)[:, None], look.levels
        ink = self._ink(matches)
        # Away from all ink nothing of the signal is left, so the noise there gives the SNR.
        clear = (ndimage.maximum_filter(ink, (1, 3)) < 0.1) & (power < 6)
        noise = max(float(power[clear].mean()), 0.3) if clear.sum() > 200 else 1.0
        pictures = self._images((255 * np.sqrt(power / (levels + 4 * noise)).clip(0, 1)).astype(np.uint8))
        energies = self._images((power / noise - 1) * ink).sum((1, 2))
        frames, pitches = self._path.frames, self._path.pitches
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
