"""Reading data: files, pipe tables, Python objects and settings.

A path is opened as a `DataFile` (`files`). The table in `formats` finds the reader for it among
`tabular`, `maps` and `weather`, and each reader gives a `Grid` of headings and cells (`grids`).
Cells become numbers, texts and truths (`values`) only when a model asks for their column.
"""

from iotplan.runtime.data.opening import from_python, open_file, open_files, read_outlines
from iotplan.runtime.data.settings import read_setting

__all__ = ["from_python", "open_file", "open_files", "read_outlines", "read_setting"]
