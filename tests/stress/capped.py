"""Running the command under a cap on its memory and its processor time, on a POSIX system."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple


class Run(NamedTuple):
    code: int
    said: str
    """On standard error."""
    seconds: float
    """Of processor, in the command's own code. The system's time depends more on the machine."""
    megabytes: float


def run_capped(arguments, folder, gigabytes, seconds, output=os.devnull):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (int(gigabytes * 1e9),) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))

    command = [sys.executable, "-m", "iotplan", *arguments]
    with tempfile.TemporaryFile() as said, open(folder / output, "wb") as printed:
        process = subprocess.Popen(command, cwd=folder, stdout=printed, stderr=said, preexec_fn=cap)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        said.seek(0)
        text = said.read().decode(errors="replace")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Run(process.returncode, text, usage.ru_utime, megabytes)
