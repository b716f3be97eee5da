"""Which satellite, and which of its passes, the operator has chosen to see."""

from station.errors import StationError
from station.operating.core.events import PlannedPass
from station.operating.planner import ListedPass, planned_pass
from station.orbit.times import to_datetime
from station.ui.common.session import Session


class FollowedPass:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._chosen: PlannedPass | None = None
        self._chosen_for = self._sky()

    def _sky(self) -> tuple[str, str]:
        settings = self._session.station.settings
        return settings.tracking.satellite, settings.operator.location

    def choose_satellite(self, name: str) -> None:
        """Raises StationError while sending, since a stray click must not cut a transmission short."""
        if self._session.station.sending or self._session.station.status.may_key:
            raise StationError("Stop sending before you choose another satellite.")
        self._session.station.set_satellite(name)

    def choose_pass(self, chosen: PlannedPass | None) -> None:
        self._chosen, self._chosen_for = chosen, self._sky()
        self._session.refresh()

    def follow(self, each: ListedPass) -> None:
        if self._session.status.satellite not in each.transponders:
            self.choose_satellite(each.name)
        self.choose_pass(planned_pass(each.path, each.found))

    def passes(self) -> tuple[PlannedPass, ...]:
        """Returns the next day's passes, and after them the chosen one if it comes later still."""
        status, chosen = self._session.status, self._still_chosen()
        is_later = chosen and chosen.aos > (status.passes[-1].los if status.passes else status.utc)
        return (*status.passes, chosen) if chosen and is_later else status.passes

    def shown(self) -> PlannedPass | None:
        """Returns the chosen pass until it ends, or else the next."""
        passes, chosen = self.passes(), self._still_chosen()
        # Each forecast finds the same pass again, a moment apart.
        same = (each for each in passes if chosen and each.aos <= chosen.tca <= each.los)
        return next(same, passes[0] if passes else None)

    def is_shown(self, each: ListedPass) -> bool:
        shown = self.shown()
        is_then = shown is None or shown.aos <= to_datetime(each.found.tca_s) <= shown.los
        return is_then and self._session.status.satellite in each.transponders

    def _still_chosen(self) -> PlannedPass | None:
        return self._chosen if self._chosen_for == self._sky() else None
