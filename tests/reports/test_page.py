"""The report as a page: what it draws, that it stands alone, and how it is written."""

import gzip
import json
import re
import subprocess
from dataclasses import dataclass, field
from datetime import UTC, datetime
from html.parser import HTMLParser
from pathlib import Path
from random import Random

import pytest

from sensorshark import limits
from sensorshark.readings.calendar import Calendar
from sensorshark.reports.page.axes import ValueAxis, time_ticks
from sensorshark.reports.page.plots import HEIGHT, WIDTH
from sensorshark.reports.page.strips import CELLS, strip_of
from sensorshark_layers.core.times import HOUR, SECOND, to_micros
from tests.reports.sites import NAMES, FloodNetwork, Station, flight, write_flight
from tests.series.substation import write_frames
from tests.support import NOON, SAMPLES


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    def __getitem__(self, name):
        return self.attributes[name]

    @property
    def text(self):
        return " ".join("".join(one if isinstance(one, str) else f" {one.text} " for one in self.children).split())

    def find(self, selector=""):
        """Return the elements within this one that match `tag`, `.class` or `tag.class`."""
        tag, _, wanted = selector.partition(".")
        found = []
        for child in (child for child in self.children if isinstance(child, Element)):
            if tag in ("", child.tag) and wanted in ("", *child.attributes.get("class", "").split()):
                found.append(child)
            found += child.find(selector)
        return found


class Parser(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.open = [Element("", {})]
        self.feed(html)
        (self.page,) = self.open

    def handle_starttag(self, tag, attributes):
        self.open[-1].children.append(element := Element(tag, dict(attributes)))
        if tag != "meta":
            self.open.append(element)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag

    def handle_data(self, data):
        self.open[-1].children.append(data)


@pytest.fixture
def page(cli):
    def call(site, *flags):
        Path("names.csv").write_text(NAMES)
        files = [site.write(Path("site.log")), "--names", "names.csv"] if isinstance(site, FloodNetwork) else [site]
        done = cli("report", *files, "-w", "report.html", *flags)
        assert (done.returncode, done.stdout) == (0, ""), done.stderr
        return Parser(Path("report.html").read_text("utf-8")).page

    return call


def runs(path):
    """Return the first cell and the end of each rectangle in a strip's path."""
    return [(int(first), int(stop)) for first, stop in re.findall(r"M(\d+) 0H(\d+)", path)]


def edges_of(element, part, length):
    """Return where a part of a strip begins and ends, if the whole strip has this length."""
    return [length * cell / CELLS for path in element.find(f"path.{part}") for run in runs(path["d"]) for cell in run]


def percent(text):
    return float(text.removesuffix("%"))


def plotted(article):
    """Return each point of a plot's line as its percent from the left and its value, read off the labelled axis."""
    (top, high), *_, (bottom, low) = sorted(
        (percent(one["y"]), float(one.text)) for one in article.find(".values")[0].find()
    )
    points = []
    for x, heights in re.findall(r"[ML](\d+) ([\dV]+)", "".join(path["d"] for path in article.find("path.line"))):
        downs = (100 * int(y) / HEIGHT for y in heights.split("V"))
        points += [(100 * int(x) / WIDTH, high + (low - high) * (down - top) / (bottom - top)) for down in downs]
    return points


def test_strips_tell_silences_losses_and_breaks_apart(page):
    faults = {1003: Station(silent=(10, 30)), 1005: Station(loses_every=20)}
    found = page(FloodNetwork(stations=6, spread=60, faults=faults, unrecorded=[(20, 24)]))
    rows = {row.find("th")[0].text: row for row in found.find("tbody")[0].find("tr")}
    assert list(rows) == ["1003", "1005", "1001", "1002", "1004", "1006"]
    for row in rows.values():  # the last reports before the break are at hour 19, and the last of all at hour 71
        assert edges_of(row, "recorded", 71) == pytest.approx([0, 19, 24, 71], abs=0.2)
    assert edges_of(rows["1003"], "silent", 71) == pytest.approx([9, 19, 24, 30], abs=0.2)
    assert edges_of(rows["1005"], "lost", 71)[:2] == pytest.approx([0, 2], abs=0.2)
    assert [name for name, row in rows.items() if row.find(".silent") or row.find(".lost")] == ["1003", "1005"]


def test_one_lost_packet_of_a_fast_source_is_on_its_strip(page):
    (article,) = page(flight(Path("run.pcapng"), 1, 10, lost=[25])).find("article")
    assert edges_of(article, "lost", 9.9) == pytest.approx([2.4, 2.6], abs=0.03)


def test_a_refused_command_is_marked_on_its_sources_strip(page):
    (article,) = page(SAMPLES / "gpayload.pcapng").find("article")
    assert percent(article.find(".strip")[0].find(".onset")[0]["x1"]) == pytest.approx(100 * 12.4 / 59, abs=1)


def test_a_strip_shows_the_shortest_gap_and_stays_small():
    span = (0, 1000 * CELLS)
    assert runs(strip_of(span, [], losses=[(1500, 1501)]).lost) == [(1, 2)]
    assert runs(strip_of(span, [(1500, 1501)], silences=[(0, 3000)]).silent) == [(0, 3)]
    assert runs(strip_of(span, [], silences=[(time, time + 1) for time in range(*span, 100)]).silent) == [(0, CELLS)]


def test_a_plot_marks_the_limit_and_the_spell_where_the_line_crosses_it(page):
    (article,) = page(FloodNetwork(stations=2, faults={1002: Station(flood=(20, 23))})).find("article.warning")
    assert article.find("h3")[0].text == "warning 1002 Stage"
    (spell,), (limit,) = article.find("rect.spell"), article.find("line.limit")
    above = [at for at, value in plotted(article) if value > 4]
    assert len(above) == 3
    assert above[0] == pytest.approx(percent(spell["x"]), abs=0.2)
    assert 1.5 * (above[2] - above[0]) == pytest.approx(percent(spell["width"]), abs=0.5)
    assert limit["y1"] == next(label["y"] for label in article.find(".values")[0].find() if label.text == "4")


def test_a_clock_is_plotted_against_those_of_its_peers(page):
    faults = {address: Station(clock_ahead=-120) for address in (1001, 1002, 1003)}
    faults[1004] = Station(clock_ahead=-120, gains_a_day=20)
    points, common = map(plotted, page(FloodNetwork(stations=4, faults=faults)).find("article")[:2])
    assert [lead for _, lead in common] == pytest.approx([-120] * len(common), abs=2)
    assert len(points) > 10
    assert [lead for _, lead in points] == pytest.approx([0.6 * at for at, _ in points], abs=2)


def test_a_spike_of_one_sample_survives_and_a_dropout_breaks_the_line(page):
    random = Random(1)
    packets = [{"A": random.random(), "B": random.random()} for _ in range(1500)]
    for packet in packets[500:1000]:
        del packet["A"]
    packets[300]["A"] = 900.0
    (article,) = page(write_flight(Path("run.pcapng"), packets, NOON, SECOND // 10)).find("article")
    assert max(plotted(article), key=lambda point: point[1]) == pytest.approx((20, 900), rel=0.02)
    assert re.findall(r"M(\d+)", article.find("path.line")[0]["d"]) == ["0", "334"]


def test_wire_text_stays_text_and_nothing_is_loaded(page):
    names = ["<script>alert(1)</script>", '"><img src=x>', "</title></style>{{7*7}}", "a\u202eb\x1b"]
    packets = [dict.fromkeys(names if at < 30 else [], float(at)) | {"P": float(at)} for at in range(60)]
    found = page(write_flight(Path("a&lt;b.pcapng"), packets, NOON, SECOND))
    shown = {article.find("figcaption")[0].text for article in found.find("article")}
    assert shown == {*names[:3], r"a\u202eb\x1b"}
    assert found.find("title")[0].text.endswith("a&lt;b.pcapng")
    assert not {one.tag for one in found.find()} & {"script", "img", "link", "iframe", "a"}
    assert not {name for one in found.find() for name in one.attributes} & {"src", "href", "style"}
    assert not re.search(r"url\(|@import", found.find("style")[0].text)
    assert found.find("meta")[1]["content"].startswith("default-src 'none';")


def test_a_large_site_is_cut_down_and_the_page_says_so(page, monkeypatch):
    for name, most in {"FINDINGS": 3, "DRAWINGS": 2, "ROWS": 4}.items():
        monkeypatch.setattr(limits, f"PAGE_{name}", most)
    faults = {address: Station(silent=(20, 99)) for address in (1005, 1006, 1007, 1008)}
    found = page(FloodNetwork(stations=8, hours=30, faults=faults))
    assert (len(found.find("article")), len(found.find("figure"))) == (3, 2)
    assert {one.text for one in found.find("tbody")[0].find("th")} == set(map(str, faults))
    assert [one.text.partition(".")[0] for one in found.find(".left-out")][:4] == [
        "Only the first 2 findings are drawn",
        "Only 3 of 5 findings, the worst, are shown",
        "Only 4 of 8 sources, the least available, are shown",
        "Only 4 of 8 totals are shown",
    ]


def test_readings_from_a_pipe_are_plotted_as_those_of_a_file_are(cli, program):
    path = flight(Path("run.pcapng"), 2, 10, missing={"P1": (4, 6)})
    piped = subprocess.run(
        [program, "report", "-", "--format", "html"], input=path.read_bytes(), capture_output=True, check=True
    ).stdout.decode()
    assert Parser(piped).page.find("path.line")
    assert piped.replace("standard input", path.name) == cli("report", path, "--format", "html").stdout


def test_the_page_says_that_its_input_was_cut(page):
    path = flight(Path("run.pcapng"), 1, 2)
    path.write_bytes(path.read_bytes()[:-10])
    assert page(path).find(".remarks")[0].text.startswith("the input was not read to its end")


def test_a_long_name_is_cut_short(page):
    Path("long.csv").write_text(f"protocol,source,name,label,high\nulyssix,*,P0,{'x' * 1000},0\n")
    found = page(flight(Path("run.pcapng"), 1, 2), "--names", "long.csv")
    assert found.find("h3")[0].find("bdi")[1].text == "x" * limits.PAGE_TEXT + "…"


def test_the_page_says_how_it_was_narrowed_and_why_it_is_empty(page):
    found = page(FloodNetwork(stations=2, hours=4), "-Y", 'reading.source == "7"', "--from", "+1h")
    assert found.find("h1")[0].text == "No source was heard"
    assert 'Only what passes the filter reading.source == "7"' in found.find("header")[0].text
    assert "no readings are selected" in found.find(".remarks")[0].text.lower()
    assert page(write_frames(Path("empty.pcapng"), [])).find("h1")[0].text == "No source was heard"


@pytest.mark.parametrize("sample", sorted(SAMPLES.glob("*.pcapng")), ids=lambda path: path.stem)
def test_the_page_has_all_that_the_json_has(page, cli, sample):
    found, told = page(sample), json.loads(cli("report", sample, "--format", "json").stdout)
    assert [one.find("p")[0].text for one in found.find("article")] == [one["text"] for one in told["findings"]]
    assert {title for title, rows in told["tables"].items() if rows} <= {one.text for one in found.find("h2")}
    assert str(SAMPLES) not in found.text


@pytest.mark.parametrize(
    ("start", "hours", "labels"),
    [
        ((2026, 6, 1, 3), 72, ["Jun 2", "Jun 3", "Jun 4"]),
        ((2026, 6, 1, 15), 20, ["18:00", "Jun 2", "06:00", "12:00"]),
        ((2026, 3, 28, 22), 14, ["Mar 29", "03:00", "06:00", "09:00", "12:00"]),  # summer time begins
        ((2026, 10, 25, 1), 0.5, ["02:00", "02:10", "02:20", "02:30"]),  # the hour that repeats
        ((2026, 6, 1, 10), 1 / 6000, ["12:00:00", ":00.2", ":00.4", ":00.6"]),
    ],
)
def test_times_are_labelled_by_the_users_clock(start, hours, labels):
    first = to_micros(datetime(*start, tzinfo=UTC))
    ticks = time_ticks((first, first + round(hours * HOUR)), Calendar.parse("Europe/Oslo", None))
    assert [tick.label for tick in ticks] == labels


def test_any_values_get_labels_that_differ_and_lie_at_their_places():
    random = Random(1)
    for _ in range(2000):
        low = random.choice([0, 1, -1]) * random.random() * 10.0 ** random.randrange(-120, 100)
        axis = ValueAxis(low, low + random.choice([0, random.random()]) * 10.0 ** random.randrange(-120, 100))
        ticks = axis.ticks()
        assert 2 <= len({tick.label for tick in ticks}) == len(ticks) <= 5
        assert [axis.percent_down(float(tick.label)) for tick in ticks] == pytest.approx(
            [one.at for one in ticks], abs=1
        )


@pytest.fixture
def site():
    return FloodNetwork(stations=3, hours=30, faults={1002: Station(silent=(8, 14))}).write(Path("site.log"))


@pytest.mark.parametrize(
    ("name", "style"), [("r.txt", "text"), ("r", "text"), ("r.json", "json"), ("R.HTM", "html"), ("r.html.gz", "html")]
)
def test_a_file_gets_what_its_name_asks_for_again_and_again(cli, site, name, style):
    printed = cli("report", site, "--format", style, "-w", "-").stdout
    assert printed == cli("report", site, "--format", style).stdout
    for _ in range(2):
        done = cli("report", site, "-w", name, "--fail-on", "warning")
        assert (done.returncode, done.stdout, done.stderr) == (1, "", "")
    with (gzip.open if name.endswith(".gz") else open)(name, "rt", encoding="utf-8") as file:
        assert file.read() == printed


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("site.log", "is also an input"),
        ("names.txt", "is also an input"),
        ("other.log", "is a capture"),
        ("report.pdf", "print it from a browser"),
        ("report.csv", "not written as .csv"),
        ("missing/report.html", "cannot write"),
    ],
)
def test_an_output_that_would_do_harm_or_mislead_is_refused(cli, site, name, cause):
    Path("names.txt").write_text(NAMES)
    Path("other.log").write_text(site.read_text())
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    done = cli("report", site, "--names", "names.txt", "-w", name)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


def test_an_unreadable_input_leaves_the_earlier_page(cli):
    Path("report.html").write_text("earlier")
    Path("junk.pcapng").write_bytes(bytes(range(256)))
    assert cli("report", "junk.pcapng", "-w", "report.html").returncode
    assert Path("report.html").read_text() == "earlier"


def test_only_a_page_imports_jinja(python, site):
    code = (
        f"import sys; from sensorshark.cli.main import run; run(['report', '{site}']); print('jinja2' in sys.modules)"
    )
    assert python(code).endswith("False\n")
