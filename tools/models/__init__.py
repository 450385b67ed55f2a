"""One module for each bundled model, with a function `build(bench) -> Model`."""
