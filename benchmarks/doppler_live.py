"""The uplink in real time: real rigctld and PortAudio, with the radio emulated and the card looped back.

    python -m benchmarks.doppler_live

The station keys its tune tone at the peak of a pass. The emulator's dial and the pitch on the loopback
together give the frequency on the air, which is compared with the one that Doppler asks for.
"""

import os
import tempfile
import time
from dataclasses import replace

import numpy as np
from scipy.signal import hilbert

from benchmarks.doppler import PEAK_S, ROW_S, SETTINGS, link_from
from station.devices.audio.sound_card import SoundCard
from station.operating.backends.live import LiveBackend, live_station
from station.orbit.doppler import Tuning
from station.storage.settings.sections import RadioSettings
from tests.support.hamlib import Ic9100Daemon, wait_until
from tests.support.pulse import Loopback

TONES = 4


def uplink_errors_hz(link, exchange_s):
    with Loopback(), Ic9100Daemon(reply_s=exchange_s) as rigctld:
        card = SoundCard("", None, input_channel="left")
        card.require()
        backend = LiveBackend(listens=False, link=link, start_s=PEAK_S - 6 * TONES - 3)
        settings = replace(SETTINGS, radio=RadioSettings("connect", rigctld.address))
        blocks = []
        with live_station(settings, False, backend=backend) as station:
            station.start()
            wait_until(lambda: not station.status.starting)
            for _ in range(TONES):
                station.tune()
                while station.sending:
                    blocks += iter(lambda: card.read(0), None)
                    time.sleep(0.05)
        card.close()
        radio = rigctld.radio
    times_s = np.concatenate([each.start_s + np.arange(len(each.samples)) / card.rate_hz for each in blocks])
    phase = np.unwrap(np.angle(hilbert(np.concatenate([each.samples for each in blocks]).astype(float))))
    pitch_hz = np.gradient(phase) * card.rate_hz / (2 * np.pi) - sum(station.mode.band_hz) / 2
    moved_s, dial_hz = np.array([(at_s, hz) for at_s, which, hz in radio.moves if which == "sub"]).T
    # The sideband is the lower one, so a higher pitch is a lower frequency.
    on_air_hz = dial_hz[np.searchsorted(moved_s, times_s) - 1] - pitch_hz
    to_utc_s, errors_hz = backend.calendar_s() - backend.now_s(), []
    for (down_s, _), (up_s, _) in zip(radio.keyings[::2], radio.keyings[1::2], strict=True):
        for start_s in np.arange(down_s + 1.0, up_s - 0.6, ROW_S):
            look = link.look(start_s + ROW_S / 2 + to_utc_s)
            row = (times_s >= start_s) & (times_s < start_s + ROW_S)
            errors_hz.append(
                on_air_hz[row].mean() - Tuning(link.transponder).dials(look.range_rate_m_s).uplink_hz
            )
    return np.abs(errors_hz)


def main():
    with tempfile.TemporaryDirectory() as home:
        os.environ["CP16_HOME"] = home
        for exchange_s in (0.003, 0.033):
            errors_hz = uplink_errors_hz(link_from(None), exchange_s)
            print(
                f"{1000 * exchange_s:.0f} ms a CI-V exchange: within 2 Hz for {np.mean(errors_hz < 2):.1%} "
                f"of {len(errors_hz)} rows; worst {errors_hz.max():.0f} Hz"
            )


if __name__ == "__main__":
    main()
