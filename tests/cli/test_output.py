import pytest
from rich.text import Text

from shakerlife.cli.output import console, echo, table

NOTE = "a\x1b]0;title\x07\x1b[2J\x9b1m\r\x08\u202eb"


@pytest.mark.parametrize("shown", [NOTE, Text(NOTE), table([NOTE], [[NOTE]])])
@pytest.mark.parametrize("soft_wrap", [False, True])
def test_control_characters_never_reach_the_terminal(capsys, shown, soft_wrap):
    console().print(shown, soft_wrap=soft_wrap)
    echo(NOTE)
    printed = capsys.readouterr().out
    assert printed.count("[2J") >= 2
    assert not set(printed) & set("\x1b\x07\x9b\r\x08\u202e")


def test_ordinary_text_is_left_as_it_is(capsys):
    echo("m/s²\t[µε]\r\nnext")
    assert capsys.readouterr().out == "m/s²\t[µε]\nnext\n"
