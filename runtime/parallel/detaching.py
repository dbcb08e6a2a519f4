"""Keeping a child process apart from the terminal, and its messages apart from its libraries."""

from __future__ import annotations

import os
import subprocess
import sys
from typing import IO, Any


def away_from_terminal() -> dict[str, Any]:
    """Options for `Popen`, so that Ctrl-C reaches the parent alone, which deals with it."""
    if sys.platform == "win32":
        # A program without a console, such as a GIS, would also open a window for each child.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def take_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output for the caller alone. All other code gets the null device.

    What a solver or a user's function prints or reads must not touch the messages. And a Fortran
    library examines standard input as it loads, which on Windows waits for any read in progress.
    """
    incoming, outgoing = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return incoming, outgoing
