"""Measure again, and rewrite the sections of docs/accuracy.md."""

import re
from importlib import import_module

from measurements import ROOT, parse_arguments

PAGE = ROOT / "docs" / "accuracy.md"
SECTION = re.compile(r"<!-- from tools/accuracy/(\w+)\.py -->\n(.*?)<!-- end -->", re.DOTALL)


def main() -> None:
    bench, names = parse_arguments(__doc__, [match[1] for match in SECTION.finditer(PAGE.read_text("utf-8"))])
    for name in names:
        section = import_module(f"accuracy.{name}").section(bench).strip()
        page = PAGE.read_text("utf-8")
        place = next(match for match in SECTION.finditer(page) if match[1] == name)
        PAGE.write_text(f"{page[: place.start(2)]}{section}\n{page[place.end(2) :]}", "utf-8")
        print(f"{section}\n")


if __name__ == "__main__":
    main()
