"""Fails, with the reason, if the packages in requirements.txt have no build for this Python or this machine."""

import platform
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 14)


def _version(text):
    return tuple(int(part) for part in text.split(".")[:2] if part.isdigit())


def obstacle():
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        return "is Python " + platform.python_version()
    if platform.python_implementation() != "CPython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "is not the standard build of CPython"
    system, processor = platform.system(), platform.machine()
    if system == "Darwin":
        if processor != "arm64":
            return "is built for Intel Macs, for which torch is no longer made; on Apple silicon, use an arm64 Python"
        if _version(platform.mac_ver()[0]) < (14,):
            return "runs on macOS " + platform.mac_ver()[0] + ", and torch and onnxruntime need 14 or later"
    elif system == "Linux":
        library, version = platform.libc_ver()
        if processor not in ("x86_64", "aarch64") or library != "glibc" or _version(version) < (2, 28):
            return "runs on a Linux that torch is not built for: it needs x86_64 or aarch64, and glibc 2.28 or later"
    else:
        return "runs on " + system + ", and the recipe needs Linux or macOS; on Windows, use WSL"
    return None


if __name__ == "__main__":
    sys.exit(obstacle())
