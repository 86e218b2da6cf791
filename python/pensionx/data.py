"""Readers of tables in CSV, TSV, xlsx and xls files, as people save them."""

from pensionx._tables.reader import read_table
from pensionx._tables.table import DataTable
from pensionx._tables.yearly import read_cash_flows, read_rates

__all__ = ["DataTable", "read_cash_flows", "read_rates", "read_table"]
