"""`sensorshark shell`"""

from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from sensorshark.cli.options import CONTEXT, Setup, with_setup
from sensorshark.cli.period_flags import with_period

if TYPE_CHECKING:
    from sensorshark.readings.period import Period


@click.command(context_settings=CONTEXT)
@click.argument("file", required=False)
@with_period
@with_setup
def shell(setup: Setup, period: "Period", file: str | None) -> None:
    """Open Scapy with every layer loaded, and FILE as `capture`."""
    from scapy.main import interact

    import sensorshark
    import sensorshark_layers.all as layers
    from sensorshark.api.captures import CaptureFile
    from sensorshark.api.scapy_session import TelemetrySession

    names: dict[str, Any] = {name: getattr(layers, name) for name in layers.__all__}
    names |= {"sensorshark": sensorshark, "TelemetrySession": TelemetrySession}
    banner = "Sensorshark's layers are loaded."
    with ExitStack() as stack:
        if file:
            names["capture"] = stack.enter_context(CaptureFile(setup.analyse(setup.open([file], by_time=True)), period))
            banner += " Try capture[0].show(), capture.readings() or capture.messages()."
        interact(mydict=names, argv=[], mybanner=banner)
