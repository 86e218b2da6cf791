"""The table reader. Models import its modules on first use, so that start-up stays quick."""

MAX_AGE = 150
#: No scenario runs for more years than this.
MOST_YEARS = 150
SET_PERIODS = "Set periods_per_year to 12 for months, 4 for quarters, or 1 for years."
