"""Readers of tables in CSV, TSV, xlsx and xls files, as people save them."""

from pensionx._inputs.tables.assumptions import read_assumptions, read_correlations
from pensionx._inputs.tables.curves import read_rates
from pensionx._inputs.tables.history import read_history
from pensionx._inputs.tables.mortality import read_improvement
from pensionx._inputs.tables.reader import read_table
from pensionx._inputs.tables.scenarios import read_scenarios
from pensionx._inputs.tables.yearly import read_cash_flows

__all__ = [
    "read_assumptions",
    "read_cash_flows",
    "read_correlations",
    "read_history",
    "read_improvement",
    "read_rates",
    "read_scenarios",
    "read_table",
]
