"""Run Shakerlife from this checkout, with nothing installed but Python.

    python run.py demo      any shakerlife command, with its options
    python run.py test      the tests, with any pytest options
    python run.py manual    the manual, as a searchable site in build/manual

The first run makes .venv here and installs into it.
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def step(what: str, *command: object, advice: str) -> None:
    print(f"{what} ...", file=sys.stderr)
    if subprocess.call([str(part) for part in command], stdout=sys.stderr):
        sys.exit(f"{what} failed. {advice}")


def install(extras: str) -> None:
    """Install Shakerlife into .venv, unless it is there already with the same pyproject.toml and checkout path."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / f"installed{extras}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text(encoding="ascii") == wanted:
        return
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        advice = "On Debian or Ubuntu: sudo apt install python3-venv"
        step("Making .venv", sys.executable, "-m", "venv", VENV, advice=advice)
    command = PYTHON, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}{extras}"
    step("Installing Shakerlife (a minute or two, once)", *command, advice="Check the network and try again.")
    stamp.write_text(wanted, encoding="ascii")


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Shakerlife needs Python 3.11 or newer.")
    arguments = sys.argv[1:]
    if arguments[:1] == ["test"]:
        install("[test]")
        os.chdir(ROOT)
        workers = min((os.cpu_count() or 1) + 1, 4)  # One more than the cores, since live tests often wait.
        command = [str(PYTHON), "-P", "-m", "pytest", f"--numprocesses={workers}", "--dist=worksteal", *arguments[1:]]
    elif arguments == ["manual"]:
        install("[docs]")
        command = [str(PYTHON), "-P", str(ROOT / "tools" / "manual.py")]
    else:
        install("")
        command = [str(PYTHON), "-P", "-m", "shakerlife.cli", *arguments]
    if os.name != "nt":
        os.execv(command[0], command)
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the command's to handle.
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main()
