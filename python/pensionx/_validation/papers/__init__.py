"""One module for each paper, with a `TITLE` and a generator `checks`."""
