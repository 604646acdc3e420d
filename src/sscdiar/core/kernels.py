"""Inner loops that numba compiles, and keeps on disk for later runs."""

import zlib
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from sscdiar.core.extras import explaining_extras

with explaining_extras("this method"):
    import numba


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("[!.]*.py"))))


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = True, **flags: Any) -> Any:
    """`numba.njit`, cached and without the GIL. Write `@kernel` or `@kernel(fastmath=True)`.

    A kernel that makes and returns no array can say so with `allocates=False`, and then counts no references.
    A kernel may call only those in its own folder.
    """
    if function is None:
        return partial(kernel, allocates=allocates, **flags)
    # numba watches only a kernel's own file, and would keep old code that it inlined from another one.
    # It names its cache after the function, so the name changes with any file in the folder.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    flags = {"nogil": True, "error_model": "numpy", "_nrt": allocates, **flags}
    try:
        return numba.njit(function, cache=True, **flags)
    except RuntimeError:  # Neither the package's folder nor the user's cache can be written.
        return numba.njit(function, **flags)
