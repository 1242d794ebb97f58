"""A checksum of all the source that a module's compiled code can depend on.

Numba's cache watches only the file of the function itself. Machine code also holds the functions
that it calls and the constants that it reads, which may come from any module that is imported.
"""

import functools
import re
import zlib
from pathlib import Path

_ROOT = Path(__file__).parents[3]
# The package imports itself in this one form, which a test of the layers holds it to.
_IMPORT = re.compile(rb"^from (motifstream[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def fingerprint(module: str, root: Path = _ROOT) -> int:
    """Changes when `module` does, or any module that it imports, however indirectly."""
    found, pending = {module}, [module]
    while pending:
        imported = _imports(pending.pop(), root) - found
        found |= imported
        pending += imported
    return zlib.crc32(b"".join(_source(name, root) for name in sorted(found)))


@functools.cache
def _imports(module: str, root: Path) -> set[str]:
    names = set()
    for home, members in _IMPORT.findall(_source(module, root)):
        package = home.decode()
        names.add(package)
        if root.joinpath(*package.split(".")).is_dir():  # then a member may be a module
            names.update(f"{package}.{member}" for member in re.findall(r"\w+", members.decode()))
    return names


@functools.cache
def _source(module: str, root: Path) -> bytes:
    path = root.joinpath(*module.split("."))
    file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return file.read_bytes() if file.is_file() else b""
