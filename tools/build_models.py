"""Fit the bundled models on the public recordings, and measure them for their cards."""

import sys
from dataclasses import replace
from importlib import import_module

from measurements import parse_arguments
from threadpoolctl import threadpool_limits

from streamd.models.card import card_text
from streamd.models.catalogue import BUNDLED, bundled_path
from streamd.models.file import save_model

MAX_TOTAL_BYTES = 5_000_000


def main() -> None:
    bench, names = parse_arguments(__doc__, BUNDLED)
    for name in names:
        build = import_module(f"models.{name.replace('-', '_')}").build
        # Sums split over threads round differently on each machine.
        with threadpool_limits(1):
            model = replace(build(bench), name=name)
        save_model(model, bundled_path(name))
        print(f"{card_text(model)}\n  size      {bundled_path(name).stat().st_size:,} bytes\n")
    total = sum(path.stat().st_size for path in map(bundled_path, BUNDLED) if path.exists())
    if total > MAX_TOTAL_BYTES:
        sys.exit(f"The bundled models take {total:,} bytes together. Keep them under {MAX_TOTAL_BYTES:,}.")


if __name__ == "__main__":
    main()
