"""Measure again, and rewrite the marked sections of the pages on accuracy."""

import re
from importlib import import_module

from measurements import DETAILS, ROOT, parse_arguments

PAGES = [ROOT / "docs" / name for name in ("accuracy.md", "accuracy-details.md", "papers.md")]
SECTION = re.compile(r"<!-- from tools/accuracy/(\w+)\.py -->\n(.*?)<!-- end -->", re.DOTALL)


def places(name: str | None = None) -> list[tuple]:
    """Each marked section, or those of one module, with its page."""
    found = ((page, match) for page in PAGES for match in SECTION.finditer(page.read_text("utf-8")))
    return [(page, match) for page, match in found if name in (None, match[1])]


def main() -> None:
    bench, names = parse_arguments(__doc__, list(dict.fromkeys(match[1] for _, match in places())))
    for name in names:
        text = import_module(f"accuracy.{name}").section(bench)
        print(f"{text.strip()}\n")
        for part, (page, match) in zip(text.split(DETAILS), places(name), strict=True):
            page.write_text(f"{match.string[: match.start(2)]}{part.strip()}\n{match.string[match.end(2) :]}", "utf-8")


if __name__ == "__main__":
    main()
