"""A data file before its format is known: its bytes, its text, its JSON and its members."""
