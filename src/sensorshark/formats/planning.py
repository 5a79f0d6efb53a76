"""What a live capture takes from the user's choices."""

from dataclasses import replace

from sensorshark.capture.live.plan import Plan
from sensorshark.formats.choices import Choices


def with_choices(plan: Plan, choices: Choices) -> Plan:
    passwords = [one.text for one in choices.settings if one.name == "mqtt.password"]
    return replace(plan, rules=tuple(choices.for_saving()), password=passwords[-1] if passwords else None)


def plan_for(source: str) -> Plan:
    """An interface, or any address."""
    if source.startswith("udp:"):
        return Plan(listen=(source,))
    return (
        Plan(connect=(source,))
        if source.startswith(("tcp:", "serial:", "can:", "mqtt")) or "://" in source
        else Plan(interfaces=(source,))
    )
