"""The manual's pages. They are installed with the package, so that the window can show them."""

import re
from pathlib import Path

FOLDER = Path(__file__).parent


def parts() -> dict[str, list[str]]:
    """Return the manual's page names, grouped by the headings of index.md. Pages not listed there form a last group."""
    _, *sections = (FOLDER / "index.md").read_text(encoding="utf-8").split("\n## ")
    found = {section.partition("\n")[0]: re.findall(r"\]\(([\w-]+)\.md\)", section) for section in sections}
    unlisted = sorted({page.stem for page in FOLDER.glob("*.md")}.difference(["index"], *found.values()))
    return found | {"Other pages": unlisted} if unlisted else found
