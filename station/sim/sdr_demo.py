"""The demo with an SDR: a busy transponder with CP16 stations, Morse, voice and a beacon."""

import time
from dataclasses import replace

import numpy as np

from station.operating.station import Station
from station.sim.backend import RATE_HZ, SDR_SETTINGS
from station.sim.demo import TRANSPONDER, DemoBackend, station_on
from station.sim.other_signals import MORSE_TONE_HZ, morse, voice
from station.sim.remote_operator import CQ, Caller

CALLERS = (
    Caller("Q1SIM", 1000, 0, 0.5, ("你好世界", "北京晴天"), -1900, grid="ON80"),
    Caller("Q2SIM", 1000, -8, 3.0, ("卫星通联", "上海有雨", "新年快乐"), -1400, grid="PM01"),
    Caller("Q3SIM", 1000, -13, 7.0, ("信号很弱", "能听到吗"), -3100, grid="OL72"),
    Caller("Q5SIM", 1000, 3, 1.5, (CQ, "天线是八木"), -10_300, grid="PM95"),
    Caller("Q6SIM", 1000, -4, 0.0, (CQ, "广州多云", CQ, "功率五瓦"), -9600, modes=("burst",), grid="OL63"),
    Caller("Q7SIM", 1000, -10, 2.0, ("哈尔滨下雪", "第一次上星"), -4300, grid="PN35"),
    Caller("Q8SIM", 1000, -1, 4.0, ("成都问好", CQ), 2600, modes=("cp16-checked", "burst"), grid="OM20"),
    Caller("Q9SIM", 1000, -6, 6.0, (CQ, "西安晴天"), 3300, grid="OM44"),
    Caller("Q0SIM", 1000, -3, 2.5, ("大家晚上好", "信号稳定"), 8200, retune_s=1.0, grid="OM92"),
)
_BEACON_HZ = 145_660_000
_MORSE_AT_HZ = {-7600: "CQ DE Q1CW K", -6400: "Q1CW DE Q2CW 599 TU"}
_VOICE_DIAL_HZ = 5200
_OTHERS_SNR_DB = 5.0
_OTHERS_REST_S = 3.0
_OVER_S = 7.0


class SdrDemoBackend(DemoBackend):
    transponder = replace(TRANSPONDER, beacon_hz=_BEACON_HZ)
    transponder_error_hz = 1200.0

    def __init__(self, start_s: float, real_time: bool, callers: tuple[Caller, ...]) -> None:
        super().__init__(start_s, real_time, callers)
        keyed = {**_MORSE_AT_HZ, _BEACON_HZ - round(TRANSPONDER.downlink_centre_hz): "DEMO SAT HI HI"}
        sounds = {at_hz - MORSE_TONE_HZ: morse(text, RATE_HZ) for at_hz, text in keyed.items()}
        sounds[_VOICE_DIAL_HZ] = voice(_OVER_S, RATE_HZ, np.random.default_rng(0))
        self._others = [
            (self.add_remote(_OTHERS_SNR_DB, dial_hz), sound) for dial_hz, sound in sounds.items()
        ]

    def tick(self) -> None:
        for remote, sound in self._others:
            if self.calendar_s() >= remote.free_from_s + _OTHERS_REST_S:
                remote.say(sound, self.calendar_s())
        super().tick()


def sdr_demo_station(
    callsign: str = "", *, real_time: bool = True, callers: tuple[Caller, ...] = CALLERS
) -> Station:
    return station_on(SdrDemoBackend(time.time(), real_time, callers), callsign, SDR_SETTINGS, real_time)
