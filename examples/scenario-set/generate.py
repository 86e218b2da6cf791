"""A small economic scenario generator, which stands in for your own. Every figure is invented.

Run it to write years.csv and dates.csv beside this file.
"""

from pathlib import Path

import numpy as np

REAL_RATE, INFLATION = 0.01, 0.025
#: The share of each gap from those levels that is left after a year.
RATE_PERSISTENCE, INFLATION_PERSISTENCE = 0.96, 0.8


def expected(level, gap, persistence, term):
    """The mean over so many years of a rate that returns to its level."""
    return level + gap * (1 - persistence**term) / (1 - persistence) / term


def generate(paths=2000, years=15, seed=1):
    """What happens in each year, and what is known at each date. Each array is paths x periods,
    and rates are continuous."""
    shocks = np.random.default_rng(seed).standard_normal((4, paths, years))
    rate, prices = np.zeros((2, paths, years + 1))
    for t in range(years):
        rate[:, t + 1] = RATE_PERSISTENCE * rate[:, t] + 0.008 * shocks[0, :, t]
        prices[:, t + 1] = INFLATION_PERSISTENCE * prices[:, t] + 0.009 * shocks[1, :, t]

    def real(term):
        return expected(REAL_RATE, rate, RATE_PERSISTENCE, term)

    def breakeven(term):
        return expected(INFLATION, prices, INFLATION_PERSISTENCE, term)

    cash, inflation = (real(1) + breakeven(1))[:, :-1], INFLATION + prices[:, 1:]
    logs = {
        "equities": cash + 0.03 + 0.16 * (0.95 * shocks[2] - 0.3 * shocks[1]),
        "property": cash + 0.02 + 0.11 * (0.5 * shocks[2] + 0.87 * shocks[3]),
        "linked bonds": 20 * real(20)[:, :-1] - 19 * real(19)[:, 1:] + inflation,
        "cash": cash,
        "inflation": inflation,
    }
    curves = {f"spot {term}": real(term) + breakeven(term) for term in (1, 10, 30)}
    curves |= {f"breakeven {term}": breakeven(term) for term in (1, 10, 30)}
    return {name: np.expm1(values) for name, values in logs.items()}, curves


def write(file, table, first_year):
    path, year = np.indices(next(iter(table.values())).shape)
    rows = np.stack([path + 1, year + first_year, *table.values()], axis=-1).reshape(path.size, -1)
    np.savetxt(file, rows, "%.6g", ",", header=",".join(["Scenario", "Year", *table]), comments="")


if __name__ == "__main__":
    by_year, by_date = generate()
    write(Path(__file__).with_name("years.csv"), by_year, 1)
    write(Path(__file__).with_name("dates.csv"), by_date, 0)
