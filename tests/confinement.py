"""Running a command as a container does: with folders that it cannot write to, or little memory."""

import os
import shutil
import stat
import subprocess
from contextlib import contextmanager

from tests.support import COMMAND, lacking


@contextmanager
def read_only(folder):
    """Yields the start of a command line under which nothing in `folder` can be written."""
    prefix = []
    if os.geteuid() == 0:  # root must first give up its power to pass over permissions
        if not shutil.which("setpriv"):
            lacking("as root, a read-only folder needs setpriv")
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    modes = {path: path.stat().st_mode for path in (folder, *folder.rglob("*"))}
    for path, mode in modes.items():
        path.chmod(mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))
    try:
        trial = [*prefix, "sh", "-c", 'test -r "$0" && ! test -w "$0"', folder]
        if subprocess.run(trial, check=False).returncode:
            lacking("permissions cannot make a folder read-only here")
        yield prefix
    finally:
        for path, mode in modes.items():
            path.chmod(mode)


def ulimit(flag, kibibytes):
    """The start of a command line that runs under this limit."""
    return ["sh", "-c", f'ulimit {flag} {kibibytes} && exec "$@"', "sh"]


def program_under(prefix):
    """The `program` for a `Process` that runs motifstream under such a start."""
    return ["-c", "import os, sys; os.execvp(sys.argv[1], sys.argv[1:])", *prefix, *COMMAND]
