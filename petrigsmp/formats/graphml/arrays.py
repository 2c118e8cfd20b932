"""Arrays as text: small ones as lists, and large ones packed into attributes of the graph.

`packed(3000, uint16, block1, block2)` stands for 3,000 little-endian numbers of that type, in row-major
order. The blocks, joined, are their zlib stream in base64. Each is well under the XML parsers' limit.
"""

from __future__ import annotations

import base64
import json
import math
import re
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrigsmp.common.errors import FormatError
from petrigsmp.formats.report import short
from petrigsmp.net.syntax.printer import format_number

if TYPE_CHECKING:
    import numpy as np

MOST_LISTED = 1000
MAX_NUMBERS = 2**27  # in all of a file's arrays, which take 1 GiB as floats
_BLOCK = 4_000_000
_TYPES = ("uint8", "uint16", "int32", "float64")
_PACKED = re.compile(r"packed\(\s*+([0-9]{1,18})\s*+,\s*+(\w++)\s*+,([\w\s,]++)\)")
_NUMBERS = re.compile(r"(?:[-+0-9.eE\[\],\s]|math\.inf)++")
_NUMBER, _LAST_COMMA = re.compile(r"[^\[\],\s]++"), re.compile(r"(?<=[^\[,\s]),\s*+\]")


def is_array(value: object) -> bool:
    """Tell whether an attribute is a list or a packed array, and no formula."""
    return isinstance(value, str) and value.startswith(("[", "packed("))


class Arrays:
    """The arrays of one graph. `blocks` are the attributes that hold the packed ones."""

    def __init__(self, blocks: Mapping[str, Any] | None = None) -> None:
        self.blocks, self.total = dict(blocks or {}), 0

    def count(self, size: int) -> None:
        """Note an array before it is made. A few bytes can stand for millions of numbers."""
        self.total += size
        if self.total > MAX_NUMBERS:
            raise FormatError(f"the net's arrays pass the limit of {MAX_NUMBERS:,} numbers in a file")

    def spell(self, values: np.ndarray) -> str:
        """Return the text of an array of numbers."""
        return _listed(values) if 0 < values.size <= MOST_LISTED else self.pack(values)

    def pack(self, values: np.ndarray) -> str:
        """Add the blocks of an array, in the narrowest type that holds it, and return what names them."""
        import numpy as np

        self.count(values.size)
        with np.errstate(invalid="ignore"):
            kind = next(kind for kind in _TYPES if (values.astype(kind) == values).all())
        content = values.astype(np.dtype(kind).newbyteorder("<")).tobytes()
        text, names = base64.b64encode(zlib.compress(content, 1)).decode(), []
        for start in range(0, len(text), _BLOCK):
            names.append(f"block{len(self.blocks) + 1}")
            self.blocks[names[-1]] = text[start : start + _BLOCK]
        return f"packed({values.size}, {kind}, {', '.join(names)})"

    def read(self, text: str, shape: tuple[int, ...] | None) -> Any:
        """Return the numbers of a family of some shape, or any number of them."""
        if text.startswith("["):
            return _numbers(text)
        values = self.unpack(text)
        if shape is None:
            return values
        if values.size != math.prod(shape):
            raise FormatError(f"it has {values.size:,} numbers for {math.prod(shape):,} members")
        return values.reshape(shape)

    def unpack(self, text: str) -> np.ndarray:
        """Return a packed array, flat. No more is inflated than it says it holds."""
        import numpy as np

        match = _PACKED.fullmatch(text)
        if match is None or match[2] not in _TYPES:
            raise FormatError(
                f"expected packed(count, type, blocks) with one of {', '.join(_TYPES)}, not {short(text)}"
            )
        self.count(size := int(match[1]))
        kind, inflater = np.dtype(match[2]).newbyteorder("<"), zlib.decompressobj()
        encoded = "".join(self._take(name.strip()) for name in match[3].split(","))
        try:
            stream = base64.b64decode("".join(encoded.split()), validate=True)
            content = inflater.decompress(stream, size * kind.itemsize + 1)
        except (ValueError, zlib.error):
            raise FormatError(f"the blocks of {short(text)} are damaged") from None
        if len(content) != size * kind.itemsize or not inflater.eof or inflater.unused_data:
            raise FormatError(f"the blocks of {short(text)} do not hold that many numbers")
        return np.frombuffer(content, kind)

    def _take(self, name: str) -> str:
        if name not in self.blocks:
            raise FormatError(f"the graph has no attribute {short(name)}, or another array has used it")
        return str(self.blocks.pop(name))


def _listed(values: np.ndarray) -> str:
    return f"[{', '.join(map(_listed if values.ndim > 1 else format_number, values))}]"


def _numbers(text: str) -> Any:
    """Read a list, in which numbers may be spelled as Python allows and JSON does not, such as .5."""
    try:
        if _NUMBERS.fullmatch(text):
            spelled = _NUMBER.sub(lambda number: json.dumps(float(number[0].replace("math.", ""))), text)
            return json.loads(_LAST_COMMA.sub("]", spelled))
    except (ValueError, RecursionError):
        pass
    raise FormatError(f"expected a list of numbers such as [1, 0.5, math.inf], not {short(text)}")
