"""The layout of a PDF ends, and loses nothing, wherever the pages break."""

import io
import re
import shutil
import subprocess
from collections import Counter
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reportlab.platypus import Flowable, SimpleDocTemplate

from shakerlife.monitor.report import pdf as layout
from shakerlife.monitor.report.blocks import (
    Cards,
    Code,
    Facts,
    Grid,
    Heading,
    Letterhead,
    Plots,
    Report,
    Signatures,
    Text,
)
from shakerlife.monitor.report.charts import Chart, Series
from shakerlife.monitor.report.pdf import pdf
from shakerlife.monitor.report.readouts import Readout
from shakerlife.monitor.report.scales import Scale

pytestmark = pytest.mark.skipif(not shutil.which("pdftotext"), reason="pdftotext reads the PDF back")


@pytest.fixture(autouse=True, scope="module")
def a_layout_that_loops_fails():
    handle = SimpleDocTemplate.handle_flowable

    def counting(document, flowables):
        document.steps = getattr(document, "steps", 0) + 1
        assert document.steps < 2000, "the layout does not end"
        handle(document, flowables)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SimpleDocTemplate, "handle_flowable", counting)
        yield


def pages(blocks, title="Title", number=""):
    command = ["pdftotext", "-raw", "-enc", "UTF-8", "-", "-"]
    found = subprocess.run(
        command,
        input=pdf(Report("Report", title, blocks, Letterhead(number=number)), ""),
        capture_output=True,
        check=True,
    )
    return found.stdout.decode().split("\f")[:-1]


PICTURES = {size: Chart("", Scale("x"), Scale("y"), size=size) for size in ((1.2, 0.7), (1.0, 1.3))}
WORDS = st.sampled_from([1, 1, 1, 2, 7, 40, 900])


@st.composite
def reports(draw):
    """Blocks whose words are all different, and those words."""
    numbers, written = count(), []

    def words(many=1):
        written.extend(new := [f"w{next(numbers)}x" for _ in range(many)])
        return " ".join(new)

    def rows(columns):
        table = [[words() for _ in range(columns)] for _ in range(draw(st.integers(1, 70)))]
        table[draw(st.integers(0, len(table) - 1))][-1] += " " + words(draw(WORDS))
        return table

    def grid():
        columns = draw(st.integers(1, 5))
        return Grid(["Title " * draw(st.sampled_from([1, 1, 300]))] * columns, rows(columns), (columns - 1,))

    def chart():
        picture = PICTURES[draw(st.sampled_from(list(PICTURES)))]
        made = Chart(words(), picture.x, picture.y, [Series(words(), [], []) for _ in range(draw(WORDS))])
        made.__dict__["png"] = picture.png  # Drawn once.
        return made

    makers = [
        grid,
        lambda: Facts(rows(2)),
        lambda: Text(words(draw(WORDS)), draw(st.sampled_from(["", "alarm"]))),
        lambda: Code("command", "\n".join(line for (line,) in rows(1))),
        lambda: Plots([chart() for _ in range(draw(st.integers(1, 5)))]),
        lambda: Cards([Readout(words(), "1 h", words(draw(WORDS))) for _ in range(3)]),
        lambda: Signatures([(words(), words()) for _ in range(draw(st.integers(1, 30)))]),
    ]
    blocks = []
    for number in range(draw(st.integers(2, 6))):
        blocks += [Heading(f"Heading{number}"), makers[draw(st.integers(0, len(makers) - 1))]()]
    return blocks, written


@settings(max_examples=15)
@given(reports())
def test_every_word_is_printed_once_and_no_page_is_empty(report):
    blocks, written = report
    found = pages(blocks)
    assert Counter(re.findall(r"w\d+x", "".join(found))) == Counter(written)
    for page in found:
        assert re.search(r"w\d+x|Title\sTitle|End of report", page)
        assert not re.search(r"Heading\d\s*$", re.sub(r"^Title\s+Page .*$", "", page, flags=re.MULTILINE))


@pytest.mark.parametrize("block", [Code("command", "line\n" * 50), Text("word " * 900, "alarm")])
def test_a_break_may_fall_at_any_height_within_a_line(block):
    class Filler(Flowable):
        def draw(self):
            pass

    for tenths in range(0, 120, 7):
        filler = Filler()
        filler.height = 400 + tenths / 10
        document = SimpleDocTemplate(io.BytesIO(), pagesize=(layout._WIDTH + 156, 850))
        document.build([filler, *layout._laid_out(block)])
        assert document.page == 2


@pytest.mark.parametrize("filler", [0, 30, 44, 52, 54])
def test_no_table_is_split_badly(filler):
    short = Grid(["Short"], [[f"short-{i}"] for i in range(8)])
    long = Grid(["Long"], [[f"long-{i}"] for i in range(97)])
    blocks = [*[Text("filler")] * filler, Heading("First"), short, Heading("Second"), long]
    found = pages(blocks)
    assert sum(page.count("long-") for page in found) == 97
    for page in found:
        assert page.count("short-") == 8 * ("First" in page)
        assert page.count("long-") >= 3 if "Long" in page or "Second" in page else "long-" not in page


def test_a_note_longer_than_a_page_is_printed_whole():
    note = "word " * 2200 + "\0\U0010ffff\udc80" + "x" * 400
    blocks = [Facts([("Notes", note)]), Grid(["Time", "Message"], [["0", "a"], ["1", note]], (1,)), Text(note, "alarm")]
    assert "".join(pages(blocks, "\udc80 " * 99)).count("word") == 3 * 2200
