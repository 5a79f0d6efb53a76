"""What the garbage collector is spared, tried in a process of its own because the collector is global."""

import subprocess
import sys

SCRIPT = """
import gc, weakref
from sensorshark.runtime import garbage

class Cycle:
    def __init__(self):
        self.itself = self

def is_collected_after(step):
    alive = weakref.ref(Cycle())
    step()
    gc.collect()
    return alive() is None

garbage.collect_rarely()
gc.collect()
print(is_collected_after(lambda: __import__("colorsys")), is_collected_after(int))
garbage.exempt_for_the_last_time()
print(is_collected_after(lambda: __import__("sched")))
"""


def test_objects_are_exempted_only_after_an_import_and_only_until_that_is_stopped():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split() == ["False", "True", "True"]
