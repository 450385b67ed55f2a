"""What `streamd nonlinearity`, `streamd cluster` and `streamd rules` share."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from streamd.errors import ArgumentError
from streamd.reports.page import check_report_path, write_page

if TYPE_CHECKING:
    from streamd.offline.study import Study


@contextmanager
def presenting(
    inputs: Iterable[Path | None], report: Path | None, as_json: bool
) -> Iterator[Callable[["Study"], None]]:
    """Checks the report's path before the work, and gives the function that shows its result."""
    import msgspec
    from threadpoolctl import threadpool_limits

    from streamd.daemon.logs import set_up_logging

    def present(study: "Study") -> None:
        print(msgspec.json.encode(study.data()).decode() if as_json else study.text())
        if report:
            write_page(report, study.title, study.page())

    set_up_logging()
    if report:
        check_report_path(report)
        if report.resolve() in (path.resolve() for path in inputs if path):
            raise ArgumentError(f"{report} is one of the files to read. Choose another name for the report.")
    # The matrices are small: more BLAS threads only wait for each other.
    with threadpool_limits(1):
        yield present
