"""Findings about what the series said: alarms, limits, stuck sensors, refused commands and totals."""

from collections import Counter, defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Sequence

from sensorshark.readings.durations import duration
from sensorshark.reports.health.episodes import Episodes
from sensorshark.reports.health.findings import Finding, Subject, Total
from sensorshark.reports.sensors import Sensors
from sensorshark.series.facts import SensorKey, Spell, Trouble
from sensorshark.series.stuck import FEWEST_ALIKE, should_vary
from sensorshark_layers.core.problem import Severity
from sensorshark_layers.core.wording import listed, number, plural

_FEWEST_PEERS, _SHARE_THAT_VARY = 3, 0.8
_TOTALS_LISTED = 3


def value_finding(episodes: Episodes, missing: Container[SensorKey]) -> Finding:
    """Return the finding for a series that was beyond a limit, failed, stuck or in alarm, or whose commands failed.

    The `missing` series and sources are no longer heard, so their troubles may have ended unseen.
    """
    shown, worst = episodes.shown, episodes.worst
    when = episodes.how_long + episodes.how_often
    if (
        episodes.ongoing
        and shown.trouble is not Trouble.ALARM
        and (shown.key in missing or (shown.key[0], shown.key[1], "") in missing)
    ):
        when = f"when last heard, and for {duration(shown.lasted)} before{episodes.how_often}"
    severity, weight = episodes.severity, episodes.lasted
    if shown.trouble is Trouble.REFUSED:
        subject, weight = Subject.CONTROL, episodes.count
        text = shown.text + (f"; {episodes.count:,} commands failed in all" if episodes.count > 1 else "")
    elif shown.trouble is Trouble.ALARM:
        subject, text = Subject.ALARM, f"{shown.text} {when}"
    elif shown.trouble is Trouble.FAILED:
        subject, text = Subject.FAILED, f"{shown.text} {when}"
    elif shown.trouble is Trouble.STUCK:
        assert shown.series
        # The world itself may have stood still, and zero is what a machine shows that was switched off.
        subject, severity = Subject.STUCK, Severity.WARNING if shown.figure else Severity.NOTE
        text = f"stuck at {shown.series.with_unit(shown.figure)} {when}"
    else:
        assert worst.series
        assert worst.series.traits
        traits, is_above = worst.series.traits, shown.trouble is Trouble.ABOVE
        side, limit, extreme = ("above", traits.high, "peak") if is_above else ("below", traits.low, "lowest")
        subject = Subject.LIMIT
        text = f"{side} {number(limit or 0)} {when}"
        text += f"; {extreme} {worst.series.with_unit(worst.figure)}"
    return Finding(severity, subject, text, shown.key, shown.origin.time, shown.lasted, shown.origin.frame, weight)


def constant_findings(constant: Sequence[Spell], sensors: Sensors) -> Iterator[Finding]:
    """Yield findings for the series that never change.

    One gets a warning if the series of its name vary at nearly all other sources. The rest share a note, if they are
    the exception.
    """
    if not constant:
        return
    watched = (sensors[key] for key in sensors.keys())  # noqa: SIM118 - it is no dictionary
    alike = Counter(
        (one.last.series.protocol, one.last.series.name)
        for one in watched
        if should_vary(one.last.series) and one.valid >= FEWEST_ALIKE
    )
    still = Counter((spell.key[0], spell.key[2]) for spell in constant)
    others = []
    for spell in constant:
        assert spell.series
        name = (spell.key[0], spell.key[2])
        if (varying := alike[name] - still[name]) >= max(_FEWEST_PEERS, _SHARE_THAT_VARY * alike[name]):
            text = (
                f"always {spell.series.with_unit(spell.figure)}, though it varies at {plural(varying, 'other source')}"
            )
            yield Finding(
                Severity.WARNING, Subject.STUCK, text, spell.key, spell.origin.time, spell.lasted, spell.origin.frame
            )
        else:
            others.append(spell)
    if others and len(others) <= (1 - _SHARE_THAT_VARY) * alike.total():
        names = sorted({spell.key[2] for spell in others})
        if len(others) == 1:
            yield Finding(Severity.NOTE, Subject.STUCK, "never changed", others[0].key)
        else:
            yield Finding(Severity.NOTE, Subject.STUCK, f"{listed('', names)} never changed")


def total_findings(totals: Iterable[Total]) -> Iterator[Finding]:
    """Yield a note for each counter's total. Where there are many, those of one name or one unit share a note."""
    totals = list(totals)
    if len(totals) <= _TOTALS_LISTED:
        yield from (Finding(Severity.NOTE, Subject.TOTAL, f"total {_amount(total)}", total.key) for total in totals)
        return
    are_names_few = len({total.key[2] for total in totals}) <= _TOTALS_LISTED
    groups: defaultdict[tuple[str, str | None], list[Total]] = defaultdict(list)
    for total in totals:
        groups[total.key[2] if are_names_few else "", total.unit].append(total)
    for (name, _), group in groups.items():
        yield _range_of(name, group)


def _range_of(name: str, totals: Collection[Total]) -> Finding:
    least, most = (choose(totals, key=lambda total: total.amount) for choose in (min, max))
    if len(totals) == 1:
        return Finding(Severity.NOTE, Subject.TOTAL, f"total {_amount(most)}", most.key)
    if least.amount == most.amount:
        text = f"{len(totals):,} totals, each {_amount(most)}"
    else:
        text = (
            f"{len(totals):,} totals, from {number(least.amount)} at {least.key[1]} to {_amount(most)} at {most.key[1]}"
        )
    return Finding(Severity.NOTE, Subject.TOTAL, text, ("", "", name))


def _amount(total: Total) -> str:
    return f"{number(total.amount)} {total.unit}" if total.unit else number(total.amount)
