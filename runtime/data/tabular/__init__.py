"""Formats that hold plain tables: CSV, workbooks, JSON and the rows written in a model."""
