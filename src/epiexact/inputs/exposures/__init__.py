"""Many exposures, read a block of columns at a time and never copied whole."""

from ._sources import Block, Source, compressed, read_exposures
