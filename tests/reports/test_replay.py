"""A plot gets its readings a second time without dissecting any message again."""

import time
from contextlib import closing

import pytest

from sensorshark.decoding.analysis import Analysis, open_file
from sensorshark.filters.display_filter import DisplayFilter
from sensorshark.reports import picture
from sensorshark.reports.survey import Summaries, Topic
from sensorshark.tui.model.document import Document
from sensorshark.tui.model.jobs import Plotting
from sensorshark_layers.alert2.decoder import ReceiverDecoder
from tests.support import SAMPLES, udp, ulyssix, write_capture
from tests.timed import batches_of

ALERT2 = SAMPLES / "alert2.pcapng"


@pytest.fixture
def dissected(monkeypatch):
    """The frame of each ALERT2 message that is dissected."""
    frames, dissect = [], ReceiverDecoder.dissect

    def note(decoder, message):
        frames.append(message.frame)
        return dissect(decoder, message)

    monkeypatch.setattr(ReceiverDecoder, "dissect", note)
    return frames


@pytest.fixture
def drawn(monkeypatch):
    """The outlines that a plot was to draw."""
    outlines = []
    monkeypatch.setattr(picture, "write_picture", lambda plot, *_: outlines.extend(plot.outlines_of(0)))
    return outlines


@pytest.mark.parametrize("sample", ["alert2", "gpayload", "isn", "ulyssix", "vscp"])
def test_a_replay_gives_what_the_pass_chose(sample):
    with (
        batches_of(16),
        open_file(SAMPLES / f"{sample}.pcapng", 200) as capture,
        closing(Analysis(capture)) as analysis,
    ):
        found = Summaries(analysis, [Topic.PLOTS], DisplayFilter("reading.value > 0"))
        chosen = []
        for batch in analysis.batches():
            found.add(batch)
            chosen += found.account.again(batch).with_bits
        assert chosen
        for size in (7, 200):
            tables = (found.replay.readings(first, first + size - 1) for first in range(1, 201, size))
            assert [row for table in tables for row in table] == chosen


def test_a_plot_dissects_each_message_once(cli, dissected, drawn):
    with batches_of(8):
        assert cli("plot", ALERT2, "-w", "a.png").returncode == 0
    assert drawn
    assert len(dissected) == len(set(dissected)) > 50


def test_readings_in_bulk_are_plotted_from_their_frames_after_others_were_kept(cli, tmp_path, drawn):
    frames = [udp(ulyssix(counter, EGT=[float(counter)] * (1 if counter < 50 else 3))) for counter in range(100)]
    with batches_of(8):
        cli("plot", write_capture(tmp_path / "a.pcapng", frames), "-w", "a.png")
    assert sorted(drawn[0].points.value) == sorted([*range(50), *list(range(50, 100)) * 3])


def test_a_filter_on_the_problems_of_series_holds_for_frames_that_are_read_again(cli, tmp_path, drawn):
    (tmp_path / "names.csv").write_text("protocol,source,name,high\nulyssix,*,EGT,10\n")
    frames = [udp(ulyssix(counter, EGT=[20.0 if counter == 5 else 1.0] * 30)) for counter in range(10)]
    path = write_capture(tmp_path / "a.pcapng", frames)
    cli("plot", path, "--names", tmp_path / "names.csv", "-Y", 'expert.code == "reading.limit"', "-w", "a.png")
    assert drawn[0].points.value.tolist() == [20] * 30


def test_the_views_of_a_loading_file_dissect_each_message_once(dissected, monkeypatch):
    monkeypatch.setattr("sensorshark.tui.model.jobs.MOST_FRAMES", 2)  # the survey's steps are shorter than the pass's
    with batches_of(8), open_file(ALERT2, follow=True) as capture:
        with closing(Document(Analysis(capture), DisplayFilter())) as document:
            survey = document.survey
            document.painted.set()
            while not (survey.caught_up or document.failure):
                time.sleep(0.01)
        plotting = Plotting(survey, [], 0, survey.now)
        while plotting.step():
            pass
    assert len(dissected) == len(set(dissected)) > 50
