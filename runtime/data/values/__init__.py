"""Cells, and how their texts become numbers, quantities and truths."""
