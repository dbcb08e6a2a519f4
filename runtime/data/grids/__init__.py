"""The grid of headings and cells that every format is read into."""
