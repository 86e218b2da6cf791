"""The best rules that a board could adopt in place of the optimum."""
