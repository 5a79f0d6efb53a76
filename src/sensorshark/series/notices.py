"""Switching, alarms and starts that devices tell of themselves."""

from collections.abc import Iterator

from sensorshark.series.facts import Event, EventKind, Facts, Origin, SensorKey, Spell, Trouble, elapsed
from sensorshark.series.keeper import Intake, Keeper
from sensorshark.series.standing import Standing
from sensorshark_layers.core.notice import Notice, NoticeKind

_TOPICS = {
    NoticeKind.SWITCH: EventKind.SWITCH,
    NoticeKind.COMMAND: EventKind.CONTROL,
    NoticeKind.ALARM: EventKind.ALARM,
    NoticeKind.ALL_CLEAR: EventKind.ALARM,
    NoticeKind.INCIDENT: EventKind.ALARM,
    NoticeKind.START: EventKind.START,
    NoticeKind.RENAMED: EventKind.RENAME,
    NoticeKind.INFORMATION: EventKind.INFORMATION,
}


class Notices(Keeper):
    """Makes an event of each notice that is news, and a spell of each alarm.

    A state or an alarm that a device only repeats is no news.
    """

    _alarms: dict[SensorKey, Spell] = {}
    _now = 0

    def start_afresh(self, facts: Facts) -> None:
        facts.spells += [self._up_to_now(spell)._replace(is_over=True) for spell in self._alarms.values()]
        self._alarms = {}
        self._standing = Standing()

    def pending(self, facts: Facts) -> None:
        facts.spells += map(self._up_to_now, self._alarms.values())

    def _up_to_now(self, spell: Spell) -> Spell:
        return spell._replace(lasted=max(self._now - spell.origin.arrival, 0))

    def wait_until(self, now: int, facts: Facts) -> None:
        self._now = max(self._now, now)

    def add(self, intake: Intake, facts: Facts) -> None:
        frames = intake.batch.frames
        for frame, sent in intake.notices:
            for notice, text in self._news_in(sent) if sent.kind in _TOPICS else ():
                row = frames.row_of(frame)
                origin = Origin(frame, notice.time, frames.micros.item(row), intake.passing_frames().item(row))
                event = Event(origin, _TOPICS[notice.kind], notice.series[:3], text)
                facts.events.append(event)
                facts.notices.append(event)
                self._note_alarm(notice, origin, facts)
        if len(times := frames.micros[frames.micros > 0]):
            self._now = times.item(-1)

    def _news_in(self, notice: Notice) -> Iterator[tuple[Notice, str]]:
        """Yield what is new in a notice, with the text of its event."""
        for before, new in self._standing.take(notice):
            if new.kind is NoticeKind.SWITCH:
                yield new, f"{before.text} → {new.text}" if before else f"is {new.text}"
            else:
                yield new, new.text

    def _note_alarm(self, notice: Notice, origin: Origin, facts: Facts) -> None:
        key = notice.series[:3]
        spell = Spell(origin, key, Trouble.ALARM, 0, is_over=False, text=notice.text)
        if notice.kind is NoticeKind.INCIDENT:
            facts.spells.append(spell._replace(is_over=True))
        elif notice.kind is NoticeKind.ALARM:
            self._alarms[key] = self._alarms.get(key, spell)._replace(text=notice.text)
        elif notice.kind is NoticeKind.ALL_CLEAR and (raised := self._alarms.pop(key, None)):
            facts.spells.append(raised._replace(lasted=elapsed(raised.origin, origin), is_over=True))
