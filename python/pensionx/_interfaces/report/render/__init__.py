"""Sections and tables as text, HTML, JSON, CSV and workbooks. Nothing here knows a model."""
