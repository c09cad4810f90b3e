"""Builds the TOML text of a new setup file. Example values are commented out, so that none is used by mistake."""

from collections.abc import Mapping

import tomlkit
from tomlkit.items import InlineTable

_MODE = """\
# [modes.bending]              # `shakerlife init --from RECORDING` measures the modes
# frequency = 775.0            # Hz
# damping = 0.003              # a ratio: 0.003 is 0.3 %
# participation = 1.0          # modal force per base acceleration
# shape = { tip = 1.0 }        # the mode shape at each response sensor
"""

_HOTSPOT = """\
# For a life, give a hotspot and an S-N curve. The figures below are only examples.
# [hotspots.notch]
# input = "response"           # or "base", to use the base accelerometer alone
# From your FE model, in MPa per metre of each mode: xx yy zz xy yz xz, or one number if uniaxial.
# stress = {{ {mode} = [2.0e6, 0.4e6, 0, 0.3e6, 0, 0] }}
"""

_GAUGED_HOTSPOT = """\
[hotspots.notch]
channel = "gauge"

# For a life, give an S-N curve. The figures below are only an example.
"""

_FILE = """\
# A Shakerlife setup.

[acquisition]
{rate}

{tables}
# [sn_curve]                   # N · S^k = C, with S in MPa
# k = 5.9
# C = 4.04e18
# stress = "amplitude"         # or "range"; the wrong one changes the life by a factor of 2^k

[limits]
# then = "stop"                # end the run at any limit; by default only `time` does, and recording goes on
{drop}frequency_drop = 0.02          # from the frequency identified at the start
# damage = 1.0                 # fraction of the life used
# rms = 150.0                  # MPa
# time = 14400.0               # s

# [stop_output]                # high while the test may run, for the controller's abort input; no safety interlock
# line = "cDAQ1Mod8/port0/line0"
"""


def quoted(text: str) -> str:
    return tomlkit.string(text).as_string()


def channel_table(name: str, role: str, source: str, *lines: str) -> str:
    return "\n".join([f"[channels.{name}]", f'role = "{role}"', f"source = {quoted(source)}", *lines, ""])


def named_table(kind: str, name: str, values: Mapping[str, object], comments: Mapping[str, str] | None = None) -> str:
    """Return the text of a table such as `[modes.NAME]`."""
    comments = comments or {}
    lines = [f"{key} = {tomlkit.item(inline(value)).as_string()}" for key, value in values.items()]
    noted = [
        f"{line:30} # {comments[key]}" if key in comments else line for key, line in zip(values, lines, strict=True)
    ]
    return "\n".join([f"[{kind}.{tomlkit.key(name).as_string()}]", *noted, ""])


def with_tables(
    text: str, kind: str, tables: Mapping[str, Mapping[str, object]], comments: Mapping[str, str] | None = None
) -> str:
    """Add TOML tables to a setup's text, and return it. `kind` is "modes", "hotspots" or "specimens"."""
    document = tomlkit.parse(text)
    if isinstance(existing := document.get(kind), InlineTable):
        existing.update({name: inline(dict(values)) for name, values in tables.items()})
        return tomlkit.dumps(document)
    return "\n".join([text.rstrip("\n") + "\n", *(named_table(kind, *table, comments) for table in tables.items())])


def setup_text(rate: str, channels: list[str], modes: Mapping[str, str], paired: bool, gauged: bool) -> str:
    """Return the TOML text of a new setup file.

    `paired` says whether the test has both base and response sensors, and `gauged` whether it has a strain gauge.
    """
    hotspot = _GAUGED_HOTSPOT if gauged else _HOTSPOT.format(mode=next(iter(modes), "bending"))
    tables = [*channels, *(modes.values() or [_MODE] * paired), hotspot]
    return _FILE.format(rate=rate, tables="\n".join(tables), drop="" if paired else "# ")


def inline(value: object) -> object:
    """Convert a dict, and the dicts in it, to TOML inline tables. Any other value is returned unchanged."""
    if not isinstance(value, dict):
        return value
    table = tomlkit.inline_table()
    table.update({key: inline(each) for key, each in value.items()})
    return table
