"""Ruling out a slow source's lapses all at once gives what looking at every pause gives."""

from random import Random

from sensorshark.series.rhythm import Heard, Rhythm
from sensorshark.series.source import SourceWatch
from sensorshark_layers.core.times import MINUTE


def lapses_of(seed):
    """Return the lapses of a source whose series have their own rates, with bursts, dropouts and silences."""
    random, watch, found, minute = Random(seed), SourceWatch(), [], 1
    steps = {name: random.choice([1, 1, 2, 3]) for name in "abc"}
    for _ in range(40):
        times = []
        for _ in range(random.randrange(1, 12)):
            times.append(minute := minute + random.choices([10, 1, 30, 60], [60, 2, 1, 1])[0])
        series = {}
        for name, step in steps.items():
            if (own := [time * MINUTE for time in times[::step]]) and random.random() < 0.95:
                is_timed = [name != "a" or random.random() < 0.9 for _ in own]
                series[name] = Heard(own, [True] * len(own), is_timed, 10 * MINUTE if seed % 5 == 0 else None)
        if heard := sorted({time for own in series.values() for time in own.times}):
            minute += random.choice([0, 0, 0, 5, 40])
            whole = Heard(heard, [True] * len(heard), [random.random() < 0.97 for _ in heard])
            found.append((watch.hear(whole, series, minute * MINUTE), watch.next_deadline))
    return found


def test_a_calm_batch_hides_no_lapse(monkeypatch):
    found = list(map(lapses_of, range(30)))
    monkeypatch.setattr(Rhythm, "may_lapse", lambda *_: True)
    assert found == list(map(lapses_of, range(30)))
    monkeypatch.setattr(Rhythm, "may_lapse", lambda *_: False)
    assert found != list(map(lapses_of, range(30)))  # so the cases do hold lapses that could be hidden
