"""Arrays, sparse matrices, frames and files as sources of blocks of columns."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epiexact import _core
from epiexact._base.types import Floats, Integers
from epiexact.inputs import _checks, _columns, _variables
from epiexact.inputs.files import read_table
from epiexact.inputs.files._options import library

_BLOCK_CELLS = 2**18
_BLOCK_COLUMNS = (8, 2048)
_BED_MISSING = -127


class Block(NamedTuple):
    """Some columns' entries other than 0, a column after another. NaN is a missing value."""

    starts: Integers
    rows: np.ndarray
    values: Floats

    def column(self, j: int, size: int) -> Floats:
        dense, span = np.zeros(size), slice(self.starts[j], self.starts[j + 1])
        dense[self.rows[span]] = self.values[span]
        return dense

    def only(self, j: int) -> "Block":
        return self._replace(starts=self.starts[j : j + 2])


def _packed(block: np.ndarray, dtype: Any) -> np.ndarray:
    """Return a block in one piece of memory, so that to walk down a column of a wide array stays within the cache."""
    return np.asarray(block, dtype) if block.flags.forc and block.flags.aligned else np.array(block, dtype, order="K")


def compressed(block: Any, missing: float = math.nan) -> Block:
    """Return a dense or sparse block of columns by its entries."""
    if hasattr(block, "tocsc"):
        block = block.tocsc()
        if not block.has_canonical_format:
            block = block.copy()
            block.sum_duplicates()
        return Block(block.indptr.astype(np.int64), block.indices.astype(np.int32), block.data.astype(np.float64))
    if isinstance(block, np.ma.MaskedArray) or block.dtype.kind not in "biuf":
        block = _checks.floats(block, "exposures")
    if block.dtype.itemsize == 1 and (block.dtype.kind != "u" or block.max(initial=0) < 128):
        return Block(*_core.scan_compress(_packed(block, block.dtype).view(np.int8), missing))
    return Block(*_core.scan_compress(_packed(block, np.float64), math.nan))


class Source(ABC):
    """Columns of equal length. ``names`` is None if they are known only by position."""

    names: Sequence[Any] | None = None
    index: Any = None  # A pandas frame's row labels.
    shape: tuple[int, int]

    @abstractmethod
    def read(self, start: int, stop: int) -> Block: ...

    def width(self) -> int:
        """Return how many columns to read at once."""
        return int(np.clip(_BLOCK_CELLS // max(self.entries_a_column(), 1), *_BLOCK_COLUMNS))

    def entries_a_column(self) -> float:
        return self.shape[0]


class Matrix(Source):
    """A NumPy, memory-mapped, sparse or Dask array."""

    def __init__(self, array: Any) -> None:
        if len(array.shape) != 2:
            raise ValueError(f"exposures must have a row a person and a column an exposure; its shape is {array.shape}")
        if array.dtype.kind not in "biufO":
            raise ValueError(f"exposures must be numbers or True/False, not {array.dtype}")
        self.array, self.shape = array.tocsc() if hasattr(array, "tocsc") else array, array.shape

    def entries_a_column(self) -> float:
        return getattr(self.array, "nnz", math.prod(self.shape)) / max(self.shape[1], 1)

    def read(self, start: int, stop: int) -> Block:
        block = self.array[:, start:stop]
        return compressed(block.compute() if hasattr(block, "compute") else block)


def _from_columns(data: Any, names: Sequence[Any]) -> Block:
    """Read columns of numbers, or of any yes/no coding."""
    columns = []
    for name in names:
        values, missing = _variables.events(_columns.column(data, name, "exposures", [name]), str(name))[:2]
        columns.append(values if missing is None or not missing.any() else np.where(missing, np.nan, values))
    return compressed(np.array(columns).T)


class Columns(Source):
    """A pandas or polars frame, or a dict of arrays."""

    names: list[Any]

    def __init__(self, data: Any) -> None:
        self._data, self.names, self.index = data, _columns.column_names(data), _columns.pandas_index(data)
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise ValueError(f"exposures has more than one column named {twice!r}")
        lengths = {len(column) for column in data.values()} if isinstance(data, dict) else {len(data)}
        if len(lengths) > 1:
            raise ValueError(f"the columns of exposures must have one length; they have {sorted(lengths)}")
        self.shape = (max(lengths, default=0), len(self.names))

    def read(self, start: int, stop: int) -> Block:
        if self.index is not None:
            block = self._data.iloc[:, start:stop]
            if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in block.dtypes):
                return compressed(block.to_numpy())
        return _from_columns(self._data, self.names[start:stop])


def _parquet() -> Any:
    return library("pyarrow.parquet", "Parquet files", "parquet")


class Parquet(Source):
    """A Parquet file, of which only the columns in hand are read."""

    names: list[Any]

    def __init__(self, path: Path) -> None:
        self._path, self._metadata = path, _parquet().read_metadata(path)
        schema = self._metadata.schema.to_arrow_schema()
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        self.names = [name for name in schema.names if name not in index]
        self.shape = (self._metadata.num_rows, len(self.names))

    def width(self) -> int:
        return 16 * super().width()  # Each read also passes through the whole schema.

    def read(self, start: int, stop: int) -> Block:
        with _parquet().ParquetFile(self._path, metadata=self._metadata) as file:
            return _from_columns(file.read(self.names[start:stop], use_threads=False), self.names[start:stop])


class Plink(Source):
    """A PLINK .bed file, as counts of each variant's first allele, with its people in the order of ``ids``."""

    def __init__(self, path: Path, ids: Any) -> None:
        import pandas as pd

        self._bed = library("bed_reader", "PLINK files", "plink").open_bed(path, num_threads=1)
        self.names = self._bed.sid.tolist()
        self._people: Any = np.s_[:]
        if ids is not None:
            known, wanted = pd.Index(self._bed.iid), np.asarray(ids).astype(str)
            if not known.is_unique:
                raise ValueError(f"ids cannot be matched: {known[known.duplicated()][0]!r} is in the .fam file twice")
            self._people = known.get_indexer(wanted)
            _checks.refuse(np.less(self._people, 0), wanted, "ids", "be among the .fam file's individual identifiers")
        self.shape = (self._bed.iid_count if ids is None else len(wanted), len(self.names))

    def width(self) -> int:
        return 4 * super().width()

    def read(self, start: int, stop: int) -> Block:
        return compressed(self._bed.read((self._people, np.s_[start:stop]), dtype="int8"), _BED_MISSING)


def read_exposures(exposures: Any, ids: Any = None) -> Source:
    """Return the source for any form of exposures that a scan takes."""
    path = Path(exposures).expanduser().resolve() if isinstance(exposures, str | os.PathLike) else None
    suffix = path.suffix.lower() if path else ""
    if ids is not None and suffix != ".bed":
        raise ValueError("ids is only for a PLINK .bed file; put other exposures in the order of the fit's data")
    if path is not None:
        if suffix in (".bed", ".parquet", ".pq"):
            return Plink(path, ids) if suffix == ".bed" else Parquet(path)
        return Matrix(np.load(path, mmap_mode="r")) if suffix == ".npy" else Columns(read_table(path))
    if type(exposures).__name__ == "Series":
        exposures = exposures.to_frame()
    if hasattr(exposures, "columns") and hasattr(exposures, "compute"):
        raise ValueError("exposures is a Dask frame, which is cut by rows: pass exposures.to_dask_array(lengths=True)")
    if isinstance(exposures, dict) or hasattr(exposures, "columns"):
        return Columns(exposures)
    return Matrix(exposures if hasattr(exposures, "shape") else _checks.floats(exposures, "exposures"))
