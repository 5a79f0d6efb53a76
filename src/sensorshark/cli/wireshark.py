"""`sensorshark wireshark`"""

import click

from sensorshark.cli.console import say
from sensorshark.cli.options import CONTEXT


@click.command(context_settings=CONTEXT)
@click.option("-w", "output", metavar="FILE", help="Write the plug-in to a file; - is standard output.")
@click.option("--install", is_flag=True, help="Write it into your folder of Wireshark plug-ins.")
def wireshark(output: str | None, install: bool) -> None:
    """Write the Wireshark plug-in that shows what --annotate adds."""
    from sensorshark.reports.overwriting import refuse_capture
    from sensorshark.wireshark.plugin import install_plugin, write_plugin

    if bool(output) == install:
        raise click.UsageError("give either -w FILE or --install")
    if output:
        refuse_capture(output)
        write_plugin(output)
    else:
        say(f"installed {install_plugin()}; restart Wireshark to load it")
