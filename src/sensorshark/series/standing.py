"""The present state of each switch and alarm that devices have told of."""

from sensorshark.series.facts import SensorKey
from sensorshark_layers.core.notice import Notice, NoticeKind
from sensorshark_layers.core.reading import Series


class Standing:
    """Keeps the latest notice of each switch and alarm."""

    def __init__(self) -> None:
        self.latest: dict[SensorKey, Notice] = {}
        self._raised: dict[SensorKey, Series] = {}
        """The series of each alarm that stands, with the address that its device has now."""

    def take(self, notice: Notice) -> list[tuple[Notice | None, Notice]]:
        """Take any notice, and return what is new in it, each after the notice of its series that it replaces.

        An all-clear that ends alarms in its scope stands for one all-clear of each.
        """
        if notice.successor:
            self._move_alarms(notice.series, notice.successor)
        if not notice.is_standing:
            return [(None, notice)]
        raised = self._raised.items() if notice.scope else ()
        ended = [self.latest[key].series for key, alarm in raised if notice.clears(alarm)]
        changes = []
        for new in [notice._replace(series=series) for series in ended] or [notice]:
            key = new.series[:3]
            before, self.latest[key] = self.latest.get(key), new
            if new.kind is NoticeKind.ALARM:
                self._raised[key] = new.series
            else:
                self._raised.pop(key, None)
            if before is None or before.text != new.text:
                changes.append((before, new))
        return changes

    def _move_alarms(self, old: Series, address: str) -> None:
        for key, alarm in self._raised.items():
            if (alarm.protocol, alarm.address) == (old.protocol, old.address):
                self._raised[key] = alarm._replace(wire_source=address)
