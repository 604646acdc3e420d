"""Runs sscdiar commands in a Python that lacks what Windows lacks: `like_windows.py COMMANDS_AS_JSON`."""

import builtins
import json
import mmap
import os
import signal
import sys
import time

MODULES = "fcntl grp pwd resource termios"
NAMES = {
    os: "pread preadv pwrite getuid geteuid getgid getpgid killpg setsid fork register_at_fork mkfifo fchmod "
    "chown fchown sched_getaffinity sched_setaffinity sysconf getloadavg uname statvfs fstatvfs nice "
    "posix_fadvise posix_fallocate O_NONBLOCK O_NOFOLLOW O_DIRECTORY O_CLOEXEC",
    signal: "SIGHUP SIGKILL SIGPIPE SIGALRM alarm setitimer",
    mmap: "PROT_READ MAP_SHARED MAP_PRIVATE MADV_DONTNEED MADV_SEQUENTIAL",
    time: "clock_gettime",
}


class Without:
    """A module as our package sees it. Other packages go by the platform's name, and see it whole."""

    def __init__(self, module):
        self._module = module

    def __getattr__(self, name):
        if name in NAMES[self._module].split():
            raise AttributeError(f"module {self._module.__name__!r} has no attribute {name!r} on Windows")
        return getattr(self._module, name)


def restricted_import(name, globals=None, *rest, plain=__import__, **keywords):
    ours = (globals or {}).get("__name__", "").startswith("sscdiar")
    if ours and name in MODULES.split():
        raise ModuleNotFoundError(f"No module named {name!r} on Windows")
    module = plain(name, globals, *rest, **keywords)
    return Without(module) if ours and module in NAMES else module


if __name__ == "__main__":
    builtins.__import__ = restricted_import
    from sscdiar.cli.main import main

    sys.exit(max(main(words) for words in json.loads(sys.argv[1])))
