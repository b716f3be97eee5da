"""The map of a running station: it works out the scene once a second, and only while it can be seen."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from PySide6.QtGui import QShowEvent

from station.errors import StationError
from station.operating.arranging import Friend
from station.operating.core.link import Link
from station.operating.planner import station_satellites
from station.orbit.geometry import Orbit
from station.orbit.ground_track import footprint, footprint_radius_deg, ground_track, point_below
from station.orbit.location import Location, location_of_grid, parse_location
from station.orbit.times import to_datetime
from station.ui.common.i18n import tr
from station.ui.common.session import Session
from station.ui.common.widgets import in_background
from station.ui.tracking.map_painter import Kind, Marker, Scene, Track
from station.ui.tracking.map_projection import MapView
from station.ui.tracking.world_map import WorldMap

_ORBITS_BEHIND = 0.15
_ORBITS_AHEAD = 0.85
_NIGHT_STEP_S = 20
"""In half of this time the night moves 0.04°."""
_CLOSE_SPAN_RADII = 3.6
"""Tuned: about our station, this holds nearly all of the footprint from rise to set."""


class ComingPass(NamedTuple):
    orbit: Orbit
    start_s: float
    best_s: float
    end_s: float


class StationMap(WorldMap):
    def __init__(self, session: Session, closes_in: bool) -> None:
        """With `closes_in`, it shows only our part of the world while the satellite is up."""
        super().__init__()
        self._session, self._closes_in = session, closes_in
        self._orbits: dict[str, Orbit] = {}
        self._loading: object | None = None
        """Stands for the last reading of the satellites that was begun. None asks for a new one."""
        self._link = session.station.link
        self._friend: Friend | None = None
        self._pass: ComingPass | None = None
        self._shown_s: int | None = None
        session.status_changed.connect(self._follow_station)
        session.satellites_changed.connect(self._forget_satellites)

    def show_friend(self, friend: Friend | None) -> None:
        self._friend = friend
        self._redraw()

    def show_pass(self, coming: ComingPass | None) -> None:
        """Marks a pass until it begins."""
        if coming != self._pass:
            self._pass = coming
            self._redraw()

    def showEvent(self, event: QShowEvent) -> None:
        self._redraw()

    def _forget_satellites(self) -> None:
        self._loading = None

    def _redraw(self) -> None:
        self._shown_s = None
        self._follow_station()

    def _follow_station(self) -> None:
        if not self.isVisible() or self.window().isMinimized():
            return
        status, link = self._session.status, self._session.station.link
        now_s = status.utc.timestamp()
        if self._loading is None or link is not self._link:
            self._link, self._loading = link, object()
            work = partial(_orbits, status.source == "live", link, now_s)
            in_background(self, work, partial(self._take_orbits, self._loading), self._session.complain)
        if int(now_s) != self._shown_s:
            self._shown_s = int(now_s)
            self.show_scene(self._scene_at(now_s), self._view())

    def _take_orbits(self, loading: object, orbits: dict[str, Orbit]) -> None:
        if loading is self._loading:
            self._orbits = orbits
            self._redraw()

    def _chosen(self) -> str:
        return self._session.status.satellite or self._session.station.settings.tracking.satellite

    def _home(self) -> Location | None:
        typed = self._session.station.settings.operator.location
        return parse_location(typed) if typed else None

    def _view(self) -> MapView:
        home, orbit = self._home(), self._orbits.get(self._chosen())
        if home is None:
            return MapView()
        if self._closes_in and orbit and (self._session.status.elevation_deg or 0) > 0:
            span_deg = _CLOSE_SPAN_RADII * footprint_radius_deg(orbit.elements)
            return MapView(home.longitude_deg, home.latitude_deg, span_deg)
        return MapView(home.longitude_deg)

    def _scene_at(self, now_s: float) -> Scene:
        markers, chosen, coming = [], None, None
        for name, orbit in self._orbits.items():
            # The panel and the list of passes say which elements give no orbit.
            with contextlib.suppress(StationError):
                is_chosen, period_s = name == self._chosen(), orbit.elements.period_s
                markers.append(
                    Marker(Kind.CHOSEN if is_chosen else Kind.SATELLITE, name, point_below(orbit, now_s))
                )
                if is_chosen:
                    chosen = _track(
                        orbit, now_s - _ORBITS_BEHIND * period_s, now_s, now_s + _ORBITS_AHEAD * period_s
                    )
        if self._pass and now_s < self._pass.start_s:
            orbit, _, best_s, _ = self._pass
            with contextlib.suppress(StationError):
                coming = _track(*self._pass)
                markers.append(
                    Marker(Kind.PASS, f"{to_datetime(best_s):%H:%M} UTC", point_below(orbit, best_s))
                )
        return Scene(
            _NIGHT_STEP_S * round(now_s / _NIGHT_STEP_S),
            tuple(self._stations()),
            tuple(markers),
            chosen,
            coming,
        )

    def _stations(self) -> Iterator[Marker]:
        station, friend = self._session.station, self._friend
        if home := self._home():
            yield Marker(Kind.OURS, station.settings.operator.callsign or tr("Here"), home)
        if friend:
            yield Marker(Kind.PARTNER, friend.callsign or friend.name, friend.location)
        for each in station.conversation.stations:
            if (place := location_of_grid(each.grid)) and not (friend and friend.callsign == each.callsign):
                is_partner = each.callsign == station.conversation.partner.callsign
                yield Marker(Kind.PARTNER if is_partner else Kind.HEARD, each.callsign, place)


def _orbits(is_live: bool, link: Link | None, time_s: float) -> dict[str, Orbit]:
    return {each.name: Orbit(each.elements) for each in station_satellites(is_live, link, time_s).listed}


def _track(orbit: Orbit, start_s: float, at_s: float, end_s: float) -> Track:
    return Track(ground_track(orbit, start_s, at_s), ground_track(orbit, at_s, end_s), footprint(orbit, at_s))
