"""Reading bytes as a file, a frame as plain lists, and a writer of SAS catalogues."""

import io
import struct

import pandas as pd

from epiexact import read_table


def read(content, **options):
    return read_table(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def values(frame):
    return {name: [None if pd.isna(value) else value for value in frame[name]] for name in frame}


_PAGE = 4096
_SAS_HEADER = 1024
_CATALOGUE_MAGIC = bytes(12) + bytes.fromhex("c2ea8163b31411cfbd92080009c7318c181f1011")


def _format_entry(name, labels):
    """Return a format's header, then its values, then their labels. Numbers must not be negative."""
    entry = bytearray(106)
    entry[8:16] = name.encode().ljust(8)
    struct.pack_into("<2i", entry, 38, len(labels), len(labels))
    for place, value in enumerate(labels):
        key = value.encode().ljust(16) if isinstance(value, str) else struct.pack(">d", -float(value))
        entry += struct.pack("<2xh6xi8x", 16 + len(key), place) + key
    for label in labels.values():
        entry += struct.pack("<8xh", len(label)) + label.encode() + b"\0"
    return entry


def sas_catalogue(formats):
    """Return a 32-bit catalogue of value labels, which no Python library writes.

    It has four pages, of which the second is an index to the formats on the last.
    """
    header = bytearray(_CATALOGUE_MAGIC.ljust(_SAS_HEADER, b"\0"))
    header[37] = 1  # Little-endian.
    header[70] = 20  # UTF-8.
    struct.pack_into("<3i", header, 196, _SAS_HEADER, _PAGE, 4)
    header[216:224] = b"9.0401M0"
    index = bytearray(856)
    entries = bytearray(16)
    for name, labels in formats.items():
        index += struct.pack("<4sih40xc161x", b"XLSR", 4, len(entries), b"O")
        entry = _format_entry(name, labels)
        entries += struct.pack("<6xh8x", len(entry)) + entry
    return bytes(header) + b"".join(page.ljust(_PAGE, b"\0") for page in (b"", index, b"", entries))
