from scapy.fields import ByteField, SignedShortField

from sensorshark_layers.core.format import Carrier, Findings, Format, Tracker
from sensorshark_layers.core.layer import Layer
from sensorshark_layers.core.problem import warning
from sensorshark_layers.core.reading import Series, reading


class Thermo(Layer):
    prefix = "thermo"
    fields_desc = [ByteField("probe", 0), SignedShortField("hundredths", 0)]

    def check(self):
        if self.hundredths < -27315:
            yield warning("thermo.range", "Below absolute zero", self.at("hundredths"))


class ThermoTracker(Tracker):
    def dissect(self, message):
        return Thermo.parse(message.data)

    def interpret(self, message, packet):
        if problems := packet.problems():
            return Findings(problems=problems)
        series = Series("thermo", message.flow.source.address, f"probe{packet.probe}", "°C")
        return Findings([reading(series, message.time, packet.hundredths / 100, packet)])


FORMATS = [Format("thermo", "Thermo", ThermoTracker, frozenset({Carrier.UDP}), [Thermo], ports=[(Carrier.UDP, 47030)])]
