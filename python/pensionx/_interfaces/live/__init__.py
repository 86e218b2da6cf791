"""The live page: a plan's advice in a browser, found again as its inputs are moved."""
