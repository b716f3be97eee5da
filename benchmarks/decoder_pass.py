"""Errors against peak SNR: on a steady channel, and through the station over a whole pass.

python -m benchmarks.decoder_pass steady|pass|rough PEAK_SNR_DB ... [--elements FILE] [--boost DB]

`rough` is the pass with 0.3 s of orbit error, 10 dB of spin fading and 1 Hz of wander. The elements are as
for `benchmarks.doppler`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import doppler
from benchmarks.decoder_options import parsed, parser_for, read_by
from station.operating.core.events import Heard
from station.operating.tracking.tracker import Correction
from station.sim.impairments import ImpairedPath, Impairments
from station.sim.trial import set_echo_strength
from tests.support.signals import scenes


def steady(peak_snr_db, boost_db, rng):
    """Twenty messages at random pitches and pauses, and the audio."""
    sent, texts, now_s = [], scenes.chatter(rng), 0.0
    for _ in range(20):
        text, tone_hz = next(texts), rng.uniform(400, 2400)
        samples = scenes.ours(text, tone_hz, boost_db=boost_db)
        snr_db = peak_snr_db + 10 * np.log10(2 * np.mean(samples**2))
        sent.append(scenes.send(text, now_s + rng.uniform(1, 12), tone_hz, samples, snr_db))
        now_s = sent[-1].end_s
    return sent, scenes.on_air(sent, rng)


def flown(link, peak_snr_db, boost_db, rng, rough):
    """Sends from rise to set, each message under another callsign. The audio is as the station corrected
    it."""
    case = doppler.Case(Correction.FINE, 0.13, late_s=0.3 * rough)
    settings = replace(doppler.SETTINGS, mode=replace(doppler.SETTINGS.mode, boost_db=boost_db))
    texts, sent, heard = scenes.chatter(rng), [], []
    with doppler.station_at_rise(link, case, int(rng.integers(2**31)), settings) as station:
        backend = station.backend
        if rough:
            backend.channel.path = ImpairedPath(Impairments(10, rng.uniform(2, 10), wander_hz=1), rng)
        set_echo_strength(
            backend, settings, station.mode.encode("一", scenes.RATE_HZ), peak_snr_db, of_peak=True
        )
        while (room := int(((station.status.pass_left_s or 0) - 9) / 2)) > 8:
            text = next(texts)[:room]
            callsign, _, words = text.partition(" ")
            station.apply(replace(settings, operator=replace(settings.operator, callsign=callsign)))
            station.send(words)
            while station.sending:
                station.advance(0)
                heard += [each.samples for each in station.events() if isinstance(each, Heard)]
            start_s = backend.radio.key_downs[-1].start_s
            sent.append(scenes.Sent(text, start_s, 1000, np.zeros(2 * len(text) * scenes.RATE_HZ, bool)))
        station.advance(4)
        heard += [each.samples for each in station.events() if isinstance(each, Heard)]
    return sent, np.concatenate(heard)


def main():
    parser = parser_for(__doc__)
    parser.add_argument("channel", choices=["steady", "pass", "rough"])
    parser.add_argument("peak_snrs_db", nargs="+", type=float)
    parser.add_argument("--elements", type=Path)
    parser.add_argument("--boost", type=float, default=12.0)
    arguments = parsed(parser)
    link = doppler.link_from(arguments.elements)
    for snr_db in arguments.peak_snrs_db:
        totals, rng = np.zeros(4, int), np.random.default_rng(arguments.seed)
        while totals[0] < arguments.characters:
            if arguments.channel == "steady":
                sent, audio = steady(snr_db, arguments.boost, rng)
            else:
                sent, audio = flown(link, snr_db, arguments.boost, rng, arguments.channel == "rough")
            totals += scenes.tally(sent, read_by(arguments.checkout, audio))
        print(f"{arguments.channel}, {snr_db:g} dB peak: {scenes.in_words(totals)}", flush=True)


if __name__ == "__main__":
    main()
