"""Memory is projected before it is allocated, and a run that cannot fit is refused."""

from dataclasses import dataclass

from dask.utils import format_bytes

from splr_dist.errors import InputError
from splr_dist.linalg.exchange import processes_of
from splr_dist.linalg.row_blocks import RowBlocks, SparseBlocks
from splr_dist.linalg.tall import LARGEST_BLOCK

# Python with Dask, zarr, Numba and BLAS loaded.
BASE_BYTES = 350 * 2**20
# Tall matrices alive at once: in the eigensolver alone, and with an iterate to multiply by.
TALL_COPIES_ONE_PROX, TALL_COPIES_ITERATING = 6, 12
# float64 width × width matrices in a Rayleigh–Ritz step, LAPACK's workspace included.
SMALL_COPIES_ONE_PROX, SMALL_COPIES_ITERATING = 8, 24
# Momentum keeps the previous factors, and multiplies by factors of twice the rank.
TALL_COPIES_MOMENTUM = 5
# Dense matrices under forward-backward: the old and new auxiliaries, and a task's temporaries.
DENSE_COPIES = 15
# Every command that decomposes has this flag.
LOWER_RANK = "lower --max-rank"


@dataclass(frozen=True)
class Footprint:
    """What decides a run's memory, apart from the width of the block of vectors."""

    rows: int
    entries: int
    itemsize: int
    iterating: bool
    dense: bool = False

    def per_process(self, width: int, processes: int, slots: int) -> int:
        """Project the peak bytes of one worker process."""
        talls = TALL_COPIES_ITERATING if self.iterating else TALL_COPIES_ONE_PROX
        smalls = SMALL_COPIES_ITERATING if self.iterating else SMALL_COPIES_ONE_PROX
        tall = self.rows * width * self.itemsize
        if self.dense:
            data = self.entries * self.itemsize // processes + tall
        else:
            data = self.entries * (self.itemsize + 4)
        block = min(self.rows // slots, LARGEST_BLOCK) * width * self.itemsize
        per_thread = 5 * block + 2 * 256 * self.rows
        shared = talls * tall // processes + smalls * 8 * width**2
        return BASE_BYTES + data + shared + per_thread * -(-slots // processes)


def reserve(
    data: RowBlocks,
    entries: int,
    iterating: bool,
    width: int,
    momentum: bool = False,
    auxiliary: bool = False,
    remedy: str = LOWER_RANK,
) -> None:
    """Refuse a block of ``width`` vectors that the workers have no room for.

    With ``auxiliary``, the dense matrices of forward-backward must fit too.
    """
    workers, rows = data.workers, max(data.rows.size, data.columns.size)
    dense, itemsize = not isinstance(data, SparseBlocks), data.dtype.itemsize
    copies = (1 if data.symmetric else 2) * (3 if momentum else 1)
    footprint = Footprint(rows, copies * entries, itemsize, iterating, dense)
    slots = min(max(len(data.rows.spans), len(data.columns.spans)), workers.slots)
    processes = processes_of(workers, slots)[-1] + 1
    needed = footprint.per_process(width, processes, slots)
    if auxiliary:
        each = data.rows.size * data.columns.size * itemsize
        needed += DENSE_COPIES * each // processes
        if needed > workers.memory:
            raise InputError(
                f"Solver gfb keeps dense matrices of {format_bytes(each)} each and needs about "
                f"{format_bytes(needed)} per worker, and a worker has "
                f"{format_bytes(workers.memory)}; use --solver ipd, or raise --memory-limit or "
                "the number of workers."
            )
    elif momentum:
        needed += TALL_COPIES_MOMENTUM * rows * width * itemsize // processes
    if needed > workers.memory:
        raise InputError(
            f"Finding {width:,} singular vectors needs about {format_bytes(needed)} per worker, "
            f"and a worker has {format_bytes(workers.memory)}; {remedy}, "
            "or raise --memory-limit or the number of workers."
        )
