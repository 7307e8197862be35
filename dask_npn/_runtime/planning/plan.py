"""How a fit of n samples and p variables is laid out in memory, on disk and in tasks."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import dask
from dask.utils import format_bytes

from dask_npn._correlation.forms.partners import MOST_VARIABLES
from dask_npn._correlation.forms.sparse_ranks import ENTRY_BYTES
from dask_npn._correlation.measures import Measure
from dask_npn._correlation.screening.integer_screen import KERNELS, kernel_here
from dask_npn._errors import InputError, ResourceError
from dask_npn._messages import Message, Option
from dask_npn._runtime.executors.resources import Resources

FORMS = ("auto", "memory", "stored", "implicit")
TABLE = "16-bit table"  # in place of a kernel

_LARGEST_BLOCK = 2**25
_BLOCKS_PER_THREAD = 6  # what one task may hold at its peak
_INTERPRETER = 250 * 2**20  # Python, Dask and the compiled code
_PER_VARIABLE = 64  # scales, masks and flags
_SMALL_MATRIX = 2**28  # a larger R takes longer to build and pass around than it saves
_ROWS_PER_TARGET = 50  # of R, over all rounds of one column
_MANY_SAMPLES = 1000  # from here on a row of R is much cheaper to read than to compute
_MANY_TARGETS = 128
_MUCH_WORK = 10**9  # multiplications in one product of the targets with all variables
_COSTLY_PRODUCT = 2**22  # multiplications for one vector; lists save nothing on fewer
_LIST_LENGTHS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 640, 768, 1024)
_VARIABLES_PER_PARTNER = 256  # longer lists cost more to make than they save
_BORDER_CELL = 16  # bytes: two copies, on disk or for a moment in memory
_KEPT_PER_PARTNER = 5  # bytes in a store

Ask = Callable[..., set[str]]


@dataclass(frozen=True)
class Plan:
    """What a fit will need. Sizes are in bytes.

    Attributes
    ----------
    n_samples, n_variables : int
        The size of the data.
    form : str
        How the correlation matrix is held: "memory", "stored" or "implicit".
    workers, threads : int
        The processes that run tasks, and the threads of each.
    memory_limit, memory : int
        What one worker may use, and an upper estimate of what it will use.
    disk : int
        Scratch space at the peak, or space in the `store`.
    tasks : int
        The tasks of a fit at one alpha. A selector or a bootstrap repeats them per resample.
    batch_size : int
        Columns per task.
    block_size : int
        The unit in which tasks read and compute.
    streams_ranks : bool
        Whether the ranks are too large for a worker, and are read in blocks for every batch.
    kernel : str or None
        What screens the constraints of the implicit form on the workers: "avx512-vnni", "avx-vnni"
        or "avx2" for bytes, or "float32". The Dask setting `npn.kernel` can name one.
        With many samples it may be "16-bit table", a rounded copy of R.
    partners : int
        How many of each variable's strongest partners are listed before columns are solved.
    border : int
        The variables with missing values whose rows of R are kept beside the implicit form.
    stores_border : bool
        Whether those rows are on disk.
    """

    n_samples: int
    n_variables: int
    form: str
    workers: int
    threads: int
    memory_limit: int
    memory: int
    disk: int
    tasks: int
    batch_size: int
    block_size: int
    streams_ranks: bool
    kernel: str | None = None
    partners: int = 0
    border: int = 0
    stores_border: bool = False

    @property
    def _column_bytes(self) -> int:
        """What the lists of partners or the table take on a worker that solves columns."""
        n, p = self.n_samples, self.n_variables
        return _table_bytes(n, p) if self.kernel == TABLE else 4 * p * self.partners

    @property
    def _screen_bytes(self) -> int:
        """What the scores as bytes and the border take on a worker."""
        has_bytes = self.partners or self.kernel not in (None, "float32", TABLE)
        border = 0 if self.stores_border else _BORDER_CELL * self.border
        return self.n_variables * ((self.n_samples if has_bytes else 0) + border)

    def __str__(self) -> str:
        return (
            f"{self.n_samples:,} samples x {self.n_variables:,} variables, form {self.form!r}"
            f"{' from streamed ranks' * self.streams_ranks}: up to {format_bytes(self.memory)} of "
            f"{format_bytes(self.memory_limit)} on each of {self.workers} x {self.threads} "
            f"(workers x threads), {format_bytes(self.disk)} of disk, {self.tasks:,} tasks, "
            f"batches of {self.batch_size}"
            + (f", kernel {self.kernel}" if self.kernel else "")
            + (f", lists of {self.partners} partners" if self.partners else "")
            + (f", rows of {self.border:,} incomplete variable(s)" if self.border else "")
        )


@dataclass(frozen=True)
class Disk:
    """The place for what does not fit in memory."""

    name: str
    keeps_checkpoints: bool
    has_room: Callable[[int], bool]
    is_shared: Callable[[], bool]


def usable_memory(limit: int) -> int:
    """What is left for arrays. Dask pauses a worker at 80% of its limit."""
    return int(max(0.7 * limit - _INTERPRETER, 0.35 * limit))


def block_size_for(resources: Resources) -> int:
    """The same wherever memory is not tight, so that checkpoints suit another cluster."""
    share = usable_memory(resources.memory) // (2 * _BLOCKS_PER_THREAD * resources.threads)
    return min(_LARGEST_BLOCK, 2 ** max(share.bit_length() - 1, 0))


def make_plan(
    shape: tuple[int, int],
    measure: Measure,
    resources: Resources,
    disk: Disk,
    form: str = "auto",
    batch_size: int | None = None,
    rechunked: int = 0,
    reserved: int = 0,
    n_targets: int | None = None,
    n_incomplete: int = 0,
    ask: Ask = lambda function, *args: {function(*args)},
) -> Plan:
    """Choose a layout, or refuse.

    `rechunked` bytes of input pass through scratch files, and other scores take `reserved` bytes
    of each worker. `n_targets` columns are solved, if not all. `n_incomplete` variables have
    gaps. `ask` runs a function on the workers.
    """
    n_targets = shape[1] if n_targets is None else n_targets
    planner = _Planner(shape, measure, resources, disk, n_targets, rechunked, reserved)
    # Batches depend on p alone, so that any cluster can resume any other.
    batch = batch_size or (512 if shape[1] > 2**15 else min(256, max(64, math.ceil(shape[1] / 8))))
    plan = planner.plan(form, n_incomplete, batch, ask)
    planner.check(plan)
    return plan


class _Planner:
    def __init__(
        self, shape: tuple[int, int], measure: Measure, resources: Resources, disk: Disk,
        n_targets: int, rechunked: int, reserved: int,
    ) -> None:  # fmt: skip
        self.n, self.p = n, p = shape
        self.measure, self.resources, self.disk = measure, resources, disk
        self.n_targets, self.rechunked, self.given = n_targets, rechunked, not measure.has_samples
        self.block = block_size_for(resources)
        limit = format_bytes(resources.memory)
        self.worker = f"a worker of {limit} with {resources.threads} thread(s)"
        # A block holds at least one variable's samples, or one row of R.
        line, blocks = 8 * max(n, p), _BLOCKS_PER_THREAD * resources.threads
        self.working = blocks * max(self.block, line) + _PER_VARIABLE * p
        if self.working > usable_memory(resources.memory) or self.block < 2**14:
            least = _limit_for(max(line, 2**15) * 2 * blocks + _PER_VARIABLE * p)
            raise ResourceError(
                Message(
                    f"{n:,} samples x {p:,} variables do not fit {self.worker}, even in blocks. "
                    f"Give each worker at least {format_bytes(least)} (",
                    *(Option("memory"), "), or fewer threads."),
                )
            )
        self.working += reserved
        self.room = usable_memory(resources.memory) - self.working
        self.scores, self.matrix = n * p * measure.dtype.itemsize, 8 * p * p
        # For a moment the blocks and the whole both exist, and between workers a third copy.
        self.gathered = self.scores * (2 + (resources.workers > 1))
        self.streams = self.gathered > self.room
        self.held_scores = 0 if self.streams or self.given else self.scores
        self.in_memory = 2 * self.matrix + self.held_scores
        self.spare = self.room - self.held_scores

    def plan(self, form: str, n_incomplete: int, batch: int, ask: Ask) -> Plan:
        (n, p), resources, block = (self.n, self.p), self.resources, self.block
        border, stores_border = self._border(n_incomplete)
        form = self._form(border) if form == "auto" else form
        tasks = math.ceil(8 * n * p / block) + math.ceil(self.rechunked / block)
        tasks += 0 if form == "implicit" or self.given else math.ceil(self.matrix / block)
        plan = Plan(
            n_samples=n,
            n_variables=p,
            form=form,
            workers=resources.workers,
            threads=resources.threads,
            memory_limit=resources.memory,
            memory=min(_INTERPRETER, resources.memory // 2) + self.working,
            disk=self._on_disk(form),
            tasks=tasks + math.ceil(self.n_targets / batch),
            batch_size=min(batch, p),
            block_size=block,
            streams_ranks=self.streams and not self.given,
        )
        if form == "implicit" and self._suits_table():
            plan = replace(plan, kernel=TABLE, disk=plan.disk + p * p)
        elif form == "implicit" and (border or self.measure.is_product):
            disk = plan.disk + (_BORDER_CELL * border * p if stores_border else 0)
            plan = replace(plan, border=border, stores_border=stores_border, disk=disk)
            plan = self._screened(plan, ask)
        held = self.in_memory if form == "memory" else self.held_scores
        held += plan._screen_bytes + plan._column_bytes
        if not self.streams and not (self.given and form == "stored"):
            held = max(held, self.gathered)
        return replace(plan, memory=plan.memory + held)

    def _form(self, border: int) -> str:
        is_product = self.measure.is_product or border > 0
        is_cheap = is_product and self.n < _MANY_SAMPLES
        if not self.given and _ROWS_PER_TARGET * self.n_targets < self.p:
            return "implicit"
        if self.in_memory <= self.room and (
            self.matrix <= _SMALL_MATRIX or not is_cheap or 32 * border > self.p
        ):
            return "memory"
        if is_cheap or self._suits_table():
            return "implicit"
        return "stored" if not is_product or self._can_keep(self._on_disk("stored")) else "implicit"

    def _border(self, n_incomplete: int) -> tuple[int, bool]:
        """How many rows of incomplete variables to keep, and whether on disk."""
        # With more than an eighth, few checks could do without whole rows.
        most = min(self.p // 8, _ROWS_PER_TARGET * self.n_targets) if self.measure.is_gram else 0
        size = _BORDER_CELL * n_incomplete * self.p
        if n_incomplete <= most and 2 * size <= max(self.spare - self.n * self.p, 0):
            return n_incomplete, False
        if n_incomplete <= most and self._can_keep(self._on_disk("implicit") + size):
            return n_incomplete, True
        return 0, False

    def _suits_table(self) -> bool:
        """Exact entries then come from the scores, which must be at hand and not too long."""
        pays = _MANY_SAMPLES <= self.n < 2 * self.p <= 8 * self.n_targets
        is_at_hand = self.measure.is_product and not (self.streams or self.measure.makes_operands)
        fits = _table_bytes(self.n, self.p) <= self.spare
        return (
            pays and is_at_hand and fits and self._can_keep(self._on_disk("implicit") + self.p**2)
        )

    def _screened(self, plan: Plan, ask: Ask) -> Plan:
        """With the kernel of an implicit R, and its lists of partners."""
        (n, p), wanted = (self.n, self.p), dask.config.get("npn.kernel", "auto")
        if wanted not in KERNELS:
            raise InputError(
                f"Set the Dask setting npn.kernel to one of {KERNELS}, not {wanted!r}."
            )
        room = self.spare - plan._screen_bytes - n * p  # after the bytes
        # Rounding costs as much as a hundred products with every variable, and compiling a second.
        pays = self.n_targets >= _MANY_TARGETS and n * p * self.n_targets >= _MUCH_WORK
        uses_bytes = room >= 0 and wanted != "float32" and (pays or wanted != "auto")
        kernel = " and ".join(sorted(ask(kernel_here, wanted))) if uses_bytes else "float32"
        plan = replace(plan, kernel=kernel)
        # A few lengths serve all limits on memory, so that checkpoints suit another cluster.
        most = min(p // _VARIABLES_PER_PARTNER, room // (4 * p))
        length = max((length for length in _LIST_LENGTHS if length <= most), default=0)
        if not length or 4 * self.n_targets < p or n * p < _COSTLY_PRODUCT or p > MOST_VARIABLES:
            return plan
        disk = plan.disk + (_KEPT_PER_PARTNER * p * length if self.disk.keeps_checkpoints else 0)
        if disk > plan.disk and not self.disk.has_room(disk):
            return plan
        tasks = plan.tasks + 2 * math.ceil(p / band_height((n, p), length, self.block))
        return replace(plan, partners=length, disk=disk, tasks=tasks)

    def _on_disk(self, form: str) -> int:
        keeps = self.disk.keeps_checkpoints
        if self.given:
            return self.rechunked + (self.scores if form == "stored" else 0)
        matrix = self.matrix if form == "stored" or (form == "memory" and keeps) else 0
        return self.rechunked + (self.scores if self.streams or keeps else 0) + matrix

    def _can_keep(self, size: int) -> bool:
        return self.disk.has_room(size) and self.disk.is_shared()

    def check(self, plan: Plan) -> None:
        form, disk = plan.form, self.disk
        if form == "memory" and self.in_memory > self.room:
            needed = format_bytes(_limit_for(self.in_memory + self.working))
            raise ResourceError(
                Message(
                    f"The correlation matrix of {self.p:,} variables takes "
                    f"{format_bytes(self.matrix)}, and building it in memory does not fit "
                    f"{self.worker}. Use ",
                    *(Option("form", "auto"), f", or give each worker {needed}."),
                )
            )
        has_choice = form == "stored" and not self.given
        other = Message(", or use ", Option("form", "implicit"), ".") if has_choice else "."
        if plan.disk and not disk.has_room(plan.disk):
            raise ResourceError(
                Message(
                    f"{self.n:,} samples x {self.p:,} variables need {format_bytes(plan.disk)} of "
                    f"disk in the form {form!r}, which {disk.name} does not have. Give a ",
                    *(Option("store"), " on a larger disk, select fewer variables", other),
                )
            )
        if (form == "stored" or self.streams) and not disk.is_shared():
            size = format_bytes(self.matrix if form == "stored" else self.scores)
            raise ResourceError(
                Message(
                    f"{size} must be kept on disk for {self.worker}, but the workers cannot read "
                    f"{disk.name}. Give a ",
                    Option("store"),
                    " that they all reach (a shared folder or an S3 URL), give them more memory",
                    other,
                )
            )


def band_height(shape: tuple[int, int], partners: int, block_size: int) -> int:
    """How many variables one task finds the partners of. It may meet thrice the usual number."""
    n, p = shape
    height = min(block_size // (16 * max(partners, n // 2)), max(p // 64, 512), 4096)
    return height // 64 * 64 or max(height, 1)


def _table_bytes(n: int, p: int) -> int:
    return 2 * p * p + int(ENTRY_BYTES * n * p)


def _limit_for(arrays: int) -> int:
    """The inverse of `usable_memory`, rounded up."""
    return int(1.02 * min((arrays + _INTERPRETER) / 0.7, arrays / 0.35))
