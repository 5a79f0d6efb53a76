"""The present state of each switch and alarm that devices have told of."""

from sensorshark.series.facts import SensorKey
from sensorshark_layers.core.notice import Notice, NoticeKind


class Standing:
    """Keeps the latest notice of each switch and alarm."""

    def __init__(self) -> None:
        self.latest: dict[SensorKey, Notice] = {}
        self._raised: dict[SensorKey, Notice] = {}

    def take(self, notice: Notice) -> list[tuple[Notice | None, Notice]]:
        """Take a standing notice, and return the earlier and the new notice of each series that it changes.

        An all-clear that ends alarms in its scope stands for one all-clear of each.
        """
        ended = [one.series for one in self._raised.values() if notice.clears(one.series)] if notice.scope else []
        changes = []
        for new in [notice._replace(series=series) for series in ended] or [notice]:
            key = new.series[:3]
            before, self.latest[key] = self.latest.get(key), new
            if new.kind is NoticeKind.ALARM:
                self._raised[key] = new
            else:
                self._raised.pop(key, None)
            if before is None or before.text != new.text:
                changes.append((before, new))
        return changes
