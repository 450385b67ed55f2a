"""One module for each section of the pages on accuracy, with a function `section(bench) -> str`."""
