"""The sources that `--connect` names."""

from functools import partial

from sensorshark.capture.live.plan import Plan
from sensorshark.capture.live.reconnecting import ReconnectingTap
from sensorshark.capture.live.sockets import ConnectTap
from sensorshark.capture.live.tap import Tap
from sensorshark.capture.records import Interface, Link


def connect(url: str, plan: Plan) -> Tap:
    open_tap = partial(ConnectTap, url)
    return ReconnectingTap(open_tap, Interface(Link.RAW, url)) if plan.reconnect else open_tap()
