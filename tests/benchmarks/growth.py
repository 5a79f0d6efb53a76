"""How the cost grows with the site, the file and the archive. The peer is Sensorshark itself, on a smaller job."""

from pathlib import Path

from tests.benchmarks import captures
from tests.benchmarks.bench import Bench, export
from tests.benchmarks.captures import TITLES
from tests.benchmarks.tables import Table, megabytes
from tests.reports.sites import FloodNetwork, Station

_HEADINGS = ("Work", "Sensorshark", "Beside", "The first is", "Runs")
_SETTINGS = ["-o", "gpayload.format:df1.2", "-o", "gpayload.address_size:2"]
"""With these, Generic Payload's settings are not guessed."""


def sites(bench: Bench) -> Table:
    table = Table("Large sites", _HEADINGS)
    samples = bench.scaled(400_000)
    narrow, wide = (bench.file(captures.write_parameters, ".pcapng", samples, count) for count in (1000, 4000))
    calibrated = ["check", narrow, "--names", bench.file(captures.write_calibrations, ".csv", 1000)]
    work = f"`check` of {samples:,} Ulyssix samples"
    table.add(bench.beside_itself(f"{work}, 1,000 calibrations", calibrated, "none", ["check", narrow]))
    table.add(bench.beside_itself(f"{work}, 4,000 parameters", ["check", wide], "1,000", ["check", narrow]))

    def points(packets: int, series: int = 1, hosts: int = 1, ports: int = 1) -> Path:
        return bench.file(captures.write_points, ".pcapng", packets, series, hosts, ports)

    packets = bench.scaled(10_000)
    work = f"`export` of {packets:,} Generic Payload packets from 200 hosts, with guessed settings"
    many, few = (export(points(packets, hosts=hosts), to="-") for hosts in (200, 1))
    table.add(bench.beside_itself(work, many, "one host", few))

    packets = bench.scaled(30_000)
    work = f"`export` of {packets:,} Generic Payload packets, each from another port"
    many, few = (export(points(packets, ports=ports), *_SETTINGS, to="-") for ports in (packets, 1))
    table.add(bench.beside_itself(work, many, "one port", few))

    packets = bench.scaled(6_000)
    work = f"`export --wide` of {packets:,} Generic Payload packets, 2,000 series"
    many, few = (export(points(packets, series), *_SETTINGS, "--wide", to="-") for series in (2000, 200))
    table.add(bench.beside_itself(work, many, "200 series", few))

    week = bench.file(write_gauges, ".log", bench.scaled(60))
    for work, to in (("`report` on a week of 60 gauges", "-"), ("The same as a page", "report.html")):
        table.add(
            bench.beside_itself(work, ["report", week, "-w", to], "its export to CSV", export(week, to="out.csv"))
        )

    packets, senders = bench.scaled(100_000), bench.scaled(10_000)
    capture = bench.ulyssix(packets, senders)
    work = f"`check` of {packets:,} Ulyssix packets from {senders:,} senders"
    table.add(bench.beside_itself(work, ["check", capture], "their export", export(capture), once=True))
    return table


def write_gauges(path: Path, stations: int) -> None:
    faults = {1001: Station(silent=(150, 999)), 1002: Station(stuck=(100, 999)), 1003: Station(loses_every=6)}
    FloodNetwork(stations=stations, hours=7 * 24, faults=faults, unrecorded=[(30, 33)]).write(path)


def lengths(bench: Bench) -> Table:
    table = Table("Longer files", _HEADINGS)

    def add(title: str, packets: int, whole: list[object], tenth: list[object]) -> None:
        work = f"`export` of {packets:,} packets, {title}"
        table.add(bench.beside_itself(work, export(*whole), "a tenth", export(*tenth), once=True))

    packets, flows = bench.scaled(2_000_000), bench.scaled(10_000)
    for title, count in (("one Ulyssix flow", 1), (f"{flows:,} Ulyssix flows", flows)):
        add(title, packets, [bench.ulyssix(packets, count)], [bench.ulyssix(packets // 10, count)])
    packets = bench.scaled(200_000)
    for name in ("alert2", "gpayload", "isn"):
        add(TITLES[name], packets, bench.telemetry(name, packets), bench.telemetry(name, packets // 10))
    return table


def archives(bench: Bench) -> Table:
    table = Table("Archives", _HEADINGS)
    for name in ("alert2", "isn"):
        few = bench.file(captures.write_archive, "", name, 8, bench.scaled(40_000))
        size = megabytes(sum(path.stat().st_size for path in few.iterdir()))
        work = f"A data set of 8 files, {size}, {TITLES[name]}"
        table.add(bench.beside_itself(work, export(few, to="parts/"), "one ordered pass", export(few), once=True))

        many = bench.file(captures.write_archive, "", name, 80, bench.scaled(4_000))
        work = f"A data set of 80 files of a tenth the size, {TITLES[name]}"
        tenth = export(*sorted(many.iterdir())[:8], to="parts/")
        table.add(bench.beside_itself(work, export(many, to="parts/"), "8 of them", tenth, once=True))
    return table
