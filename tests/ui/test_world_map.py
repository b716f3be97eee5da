"""The map's pixels, against PyEphem and against places that everyone knows."""

import ephem
import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication

from station.orbit.element_files import parse_elements
from station.orbit.geometry import Orbit
from station.orbit.ground_track import footprint, point_below
from station.orbit.location import Location
from station.orbit.times import parse_time
from station.ui.tracking.map_painter import Kind, Marker, Scene, Track
from station.ui.tracking.map_projection import MapView
from station.ui.tracking.world_map import WorldMap
from tests.support.orbits import EPOCH_S, lines, tle
from tests.support.pyephem import elevation_deg

CENTRES_DEG = (0, 116, -180)
LAND = [(40, 100), (67, 176), (67, -177), (-87, 2), (-87, 178), (-87, -178), (75, -40), (-25, 135), (25, 10)]
SEA = [(87, 178), (5, 178), (5, -178), (42, 50.5), (-16.5, -125), (69, 2), (-62, 178), (-70, -178)]


@pytest.fixture
def world_map(qtbot):
    widget = WorldMap()
    qtbot.addWidget(widget)
    widget.resize(720, 360)
    return widget


def picture_of(world_map, scene, centre_deg):
    world_map.show_scene(scene, MapView(centre_deg))
    image = world_map.grab().toImage()
    return image.scaled(world_map.size())


def assert_shaded_where(world_map, scene, centre_deg, height_deg):
    """`height_deg` of a longitude and a latitude is positive where the scene must tint the bare map."""
    bare, shaded = (picture_of(world_map, each, centre_deg) for each in (Scene(), scene))
    seen = set()
    for x in (*range(0, 720, 45), 719):
        for y in (*range(0, 360, 20), 359):
            height = height_deg(centre_deg - 180 + (x + 0.5) / 2, 90 - (y + 0.5) / 2)
            if abs(height) > 1.5:
                assert (bare.pixel(x, y) != shaded.pixel(x, y)) == (height > 0), (x, y)
                seen.add(height > 0)
    assert seen == {True, False}


@pytest.mark.parametrize("centre_deg", CENTRES_DEG)
def test_land_is_land_on_both_sides_of_the_date_line_and_at_the_poles(world_map, centre_deg):
    picture = picture_of(world_map, Scene(), centre_deg)
    land, sea = (
        {picture.pixel(world_map.projection.point_of(Location(*each)).toPoint()) for each in places}
        for places in (LAND, SEA)
    )
    assert len(land) == len(sea) == 1 and land != sea


@pytest.mark.parametrize("centre_deg", CENTRES_DEG)
def test_the_footprint_covers_the_places_that_see_the_satellite(world_map, centre_deg):
    orbit, body = Orbit(parse_elements(tle(), "made up").sets[0]), ephem.readtle("satellite", *lines())
    below = {each: point_below(orbit, each) for each in EPOCH_S + np.arange(0, 43_200, 120)}
    over_the_poles = [pick(below, key=lambda each: below[each].latitude_deg) for pick in (min, max)]
    on_the_date_line = max(
        below, key=lambda each: abs(below[each].longitude_deg) - abs(below[each].latitude_deg) / 4
    )
    for time_s in (*over_the_poles, on_the_date_line):
        no_line = np.zeros((0, 2))
        scene = Scene(chosen=Track(no_line, no_line, footprint(orbit, time_s)))
        assert_shaded_where(
            world_map, scene, centre_deg, lambda *at, now=time_s: elevation_deg(body, *at, now)
        )


@pytest.mark.parametrize("when", ["2026-03-20T14:46Z", "2026-06-21T00:00Z", "2026-12-21T12:00Z"])
def test_night_covers_the_places_where_the_sun_is_down(world_map, when):
    time_s = parse_time(when)
    assert_shaded_where(world_map, Scene(time_s), 116, lambda *at: -elevation_deg(ephem.Sun(), *at, time_s))


def test_the_wheel_zooms_about_the_pointer_and_a_drag_chooses_nothing(qtbot, world_map):
    place, clicked = Location(40, -170), []
    world_map.satellite_clicked.connect(clicked.append)
    world_map.show_scene(Scene(satellites=(Marker(Kind.SATELLITE, "RS-44", place),)), MapView(116))
    before = world_map.projection.point_of(place)
    keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(
        before, QPointF(), QPoint(), QPoint(0, 480), *keys, Qt.ScrollPhase.NoScrollPhase, False
    )
    QApplication.sendEvent(world_map, turn)
    assert world_map.projection.view.span_deg < 90
    assert world_map.projection.point_of(place).toPoint() == before.toPoint()
    after = before.toPoint() + QPoint(-60, 25)
    qtbot.mousePress(world_map, Qt.MouseButton.LeftButton, pos=before.toPoint())
    qtbot.mouseMove(world_map, after)
    qtbot.mouseRelease(world_map, Qt.MouseButton.LeftButton, pos=after)
    assert world_map.projection.point_of(place).toPoint() == after and not clicked
    qtbot.mouseClick(world_map, Qt.MouseButton.LeftButton, pos=after)
    qtbot.keyClick(world_map, Qt.Key.Key_Home)
    assert clicked == ["RS-44"] and world_map.projection.point_of(place) == before
