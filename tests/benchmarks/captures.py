"""Large synthetic captures. Most repeat a stretch of traffic that the layers built, since building is slow."""

import json
import math
import struct
import subprocess
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count, cycle, islice
from pathlib import Path
from random import Random

from scapy.contrib.mqtt import MQTT, MQTTConnect, MQTTPublish
from scapy.packet import Raw

from sensorshark.capture import wrapping
from sensorshark.capture.files.writer import PcapngEncoder
from sensorshark.capture.records import Interface, LinkType
from sensorshark.simulation.traffic import START, Simulation, as_pcapng
from sensorshark_layers.all import VSCPCAN, Ulyssix, UlyssixParameter, VSCPFrame
from sensorshark_layers.core.message import Carrier, Endpoint, Flow
from sensorshark_layers.core.times import DAY, SECOND, to_datetime
from sensorshark_layers.core.traffic import Transmission, to_station
from sensorshark_layers.generic_payload.layers import DEFAULT_PORT, DataObject, GenericPayload, PayloadSection
from sensorshark_layers.ulyssix.clock import new_year
from sensorshark_layers.vscp.fields import guid_text
from tests.benchmarks import ordinary

TITLES = {
    "alert2": "ALERT2 over TCP",
    "gpayload": "Generic Payload",
    "isn": "ISN",
    "vscp": "VSCP on UDP",
    "mqtt": "VSCP on MQTT",
    "can": "VSCP on CAN",
}
_NAMES = ["Altitude", "Airspeed", "Pitch", "Roll", "Yaw", "EGT", "FuelFlow", "Vibration"]
_ULYSSIX_FLOW = Flow(Carrier.UDP, Endpoint("192.0.2.1", 5000), Endpoint("192.0.2.2", 5000))
INTERVAL, _ORDINARY_INTERVAL = 10_000, 200
"""The microseconds between two packets of telemetry, and between two ordinary frames."""
_STRETCH = 2000
_INT32 = 7
"""Generic Payload's number for that data type."""


def _write_pcap(path: Path, frames: Iterable[bytes], interval: int) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, LinkType.ETHERNET))
        for time, frame in zip(count(START, interval), frames):
            file.write(struct.pack("<4I", *divmod(time, SECOND), len(frame), len(frame)) + frame)


def _write_pcapng(path: Path, traffic: Iterable[Transmission]) -> None:
    with path.open("wb") as file:
        file.writelines(as_pcapng((sent, False) for sent in traffic))


def write_ordinary(path: Path, frames: int) -> None:
    _write_pcap(path, islice(ordinary.frames(), frames), _ORDINARY_INTERVAL)


def write_ordinary_with_vscp(path: Path, frames: int) -> None:
    """Write ordinary traffic in which every hundredth frame is a VSCP event on UDP."""

    def mixed() -> Iterator[bytes]:
        others = ordinary.frames()
        for _, flow, data in _repeated("vscp", frames):
            yield from islice(others, 99)
            yield wrapping.in_ethernet(wrapping.udp_packet(flow, data))

    _write_pcap(path, islice(mixed(), frames), _ORDINARY_INTERVAL)


@cache
def ulyssix_payloads() -> list[bytes]:
    """Return packets of eight named, time-tagged parameters with 32 samples on average. No two are alike."""
    random, payloads = Random(1), []
    for index in range(_STRETCH):
        time = START + index * INTERVAL
        tag = (time - new_year(2026)) / SECOND
        samples = [(100 * math.sin((index + step) / 163), tag + step / 800) for step in range(8)]
        parameters = [UlyssixParameter(samples=samples[: random.randrange(9)]) for _ in _NAMES]
        payloads.append(bytes(Ulyssix(names=_NAMES, timestamp=to_datetime(time), parameters=parameters)))
    return payloads


def write_ulyssix(path: Path, packets: int, flows: int) -> None:
    """Write classic pcap. Senders and counters are patched in, which spoils checksums that no reader here checks."""
    stretch = [wrapping.in_ethernet(wrapping.udp_packet(_ULYSSIX_FLOW, payload)) for payload in ulyssix_payloads()]

    def patched() -> Iterator[bytes]:
        for index, frame in enumerate(islice(cycle(stretch), packets)):
            counter, sender = divmod(index, flows)
            source = (0xC612_0000 + sender).to_bytes(4)  # 198.18.0.0/15 is kept for benchmarks
            yield frame[:26] + source + frame[30:42] + counter.to_bytes(4, "little") + frame[46:]

    _write_pcap(path, patched(), INTERVAL)


def write_ulyssix_pcapng(path: Path, packets: int) -> None:
    write_ulyssix(pcap := path.with_suffix(".pcap"), packets, flows=1)
    subprocess.run(["editcap", "-F", "pcapng", pcap, path], check=True)
    pcap.unlink()


def write_parameters(path: Path, samples: int, parameters: int) -> None:
    """Write Ulyssix packets that have one sample of each of the parameters p0, p1 and so on."""
    names = [f"p{number}" for number in range(parameters)]

    def packet(counter: int) -> Transmission:
        time = START + counter * INTERVAL
        # One block is built and repeated, since building thousands of them takes seconds for each packet.
        blocks = Raw(bytes(UlyssixParameter(samples=[counter + 0.5])) * parameters)
        layer = Ulyssix(
            counter=counter,
            time_tagged=0,
            names=names,
            sample_count=parameters,
            total_samples=parameters * (counter + 1),
            timestamp=to_datetime(time),
            parameters=[blocks],
        )
        return Transmission(time, _ULYSSIX_FLOW, bytes(layer))

    _write_pcapng(path, map(packet, range(math.ceil(samples / parameters))))


def write_calibrations(path: Path, parameters: int) -> None:
    """Write a names file that gives each parameter of `write_parameters` a scale of its own."""
    rows = [f"ulyssix,*,p{number},{number + 2}\n" for number in range(parameters)]
    path.write_text("protocol,source,name,scale\n" + "".join(rows))


def write_points(path: Path, packets: int, series: int, hosts: int, ports: int) -> None:
    """Write Generic Payload datagrams of one integer each, for so many addresses, hosts and ports in turn."""

    def packet(index: int) -> Transmission:
        point = DataObject(address=1 + index % series, data_type=_INT32, value=index)
        flow = to_station(Carrier.UDP, 10 + index % hosts, 10_000 + index % ports, DEFAULT_PORT)
        payload = GenericPayload(sections=[PayloadSection(objects=[point])])
        return Transmission(START + index * INTERVAL, flow, bytes(payload))

    _write_pcapng(path, map(packet, range(packets)))


def _stretch(name: str, packets: int) -> list[Transmission]:
    """Return a format's first simulated messages, of which no more are made than `packets` calls for."""
    return [sent for sent, _ in Simulation(name, seconds=10**6, count=min(packets, _STRETCH)).transmissions()]


def _repeated(name: str, packets: int) -> Iterator[Transmission]:
    stretch = _stretch(name, packets)
    length = stretch[-1].time - stretch[0].time + SECOND
    for index, sent in enumerate(islice(cycle(stretch), packets)):
        yield sent._replace(time=sent.time + index // _STRETCH * length)


def write_simulated(path: Path, name: str, packets: int) -> None:
    _write_pcapng(path, _repeated(name, packets))


def write_vscp_can(path: Path, packets: int) -> None:
    @cache
    def on_can(data: bytes) -> bytes:
        event = VSCPFrame(data)
        header = VSCPCAN(vscp_class=event.vscp_class, vscp_type=event.vscp_type, nickname=event.guid[15])
        return bytes(header / event.data).ljust(16, b"\0")

    encoder = PcapngEncoder()
    with path.open("wb") as file:
        file.write(encoder.header())
        for time, _, data in _repeated("vscp", packets):
            file.write(encoder.frame(Interface(LinkType.CAN), time * 1000, on_can(data)))


def write_vscp_mqtt(path: Path, packets: int) -> None:
    """Write one client's VSCP events in JSON, on MQTT 3.1.1 at QoS 0. No two are alike."""
    flow = to_station(Carrier.TCP, 40, 50040, 1883)

    def session() -> Iterator[Transmission]:
        connect = MQTTConnect(protoname="MQTT", protolevel=4, cleansess=1, klive=60, clientId="house")
        yield Transmission(START, flow, bytes(MQTT() / connect))
        for index, (time, _, data) in enumerate(_repeated("vscp", packets)):
            event = VSCPFrame(data)
            guid = guid_text(event.guid)
            document = {
                "vscpHead": 0,
                "vscpTimeStamp": index,
                "vscpClass": event.vscp_class,
                "vscpType": event.vscp_type,
                "vscpGuid": guid,
                "vscpData": list(bytes(event.data)),
            }
            topic = f"vscp/{guid}/{event.vscp_class}/{event.vscp_type}"
            yield Transmission(time, flow, bytes(MQTT() / MQTTPublish(topic=topic, value=json.dumps(document))))

    _write_pcapng(path, session())


def write_archive(folder: Path, name: str, files: int, packets: int) -> None:
    """Write a ring with so many packets in each file. Each stretch falls on the next day, in ALERT2's lines too."""
    stretch = _stretch(name, files * packets)

    def days() -> Iterator[Transmission]:
        for day in count():
            date = to_datetime(START + day * DAY).strftime("%Y,%m,%d").encode()
            for sent in stretch:
                yield sent._replace(time=sent.time + day * DAY, data=sent.data.replace(b"2026,03,01", date))

    _write_pcapng(whole := folder.with_suffix(".pcapng"), islice(days(), files * packets))
    folder.mkdir()
    subprocess.run(["editcap", "-c", str(packets + 1), whole, folder / "ring.pcapng"], check=True)
    whole.unlink()
