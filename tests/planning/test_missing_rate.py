"""A file that gives no sample rate is refused with the cause, whichever command reads it."""

import pytest

import shakerlife
from shakerlife.monitor.setup import parse_setup
from shakerlife.planning.mission import parse_mission
from shakerlife.recordings import open_file
from shakerlife.recordings.conversion import choose_channels
from shakerlife.recordings.joining import join_files

SETUP = """
channels.a = { role = "stress", unit = "MPa" }
hotspots.h.channel = "a"
sn_curve = { k = 5, C = 1e16, stress = "amplitude" }
"""


def opened(use):
    def read(path):
        with open_file(path) as file:
            use(file)

    return read


READERS = {
    "analyze": lambda path: shakerlife.analyze(path, parse_setup(SETUP)),
    "mission": lambda path: parse_mission(f'stages = [{{ file = "{path.name}", duration = 60 }}]', folder=path.parent),
    "convert": opened(lambda file: choose_channels(file, ())),
    "join": opened(lambda file: join_files([file], rate=10.0)),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("stamp", "cause"),
    [
        (lambda i: 2 * i, "steps by 2 with no unit"),
        (lambda i: 45000 + i / 1000, "seconds or days"),
        (lambda i: f"0:{i:02}", "minutes and seconds, or hours and minutes"),
    ],
)
def test_the_cause_is_given(tmp_path, reader, stamp, cause):
    path = tmp_path / "a.csv"
    path.write_text("time,a (g)\n" + "".join(f"{stamp(i)},{i % 7}\n" for i in range(50)), encoding="utf-8")
    with pytest.raises(ValueError, match=cause):
        READERS[reader](path)
