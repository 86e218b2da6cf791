"""The table reader. Models import its modules on first use, so that start-up stays quick."""

MAX_AGE = 150
