"""The screen that suits one table of scores on this processor, made when it is first used."""

import hashlib
import logging
import threading
from typing import Any

import numpy as np

from dask_npn._correlation.scores import Scores
from dask_npn._correlation.screening.byte_table import ByteTable
from dask_npn._correlation.screening.float_screen import FloatScreen
from dask_npn._correlation.screening.integer_kernel import INSTRUCTIONS
from dask_npn._correlation.screening.integer_screen import (
    IntegerScreen,
    kernel_here,
    passes_self_test,
)
from dask_npn._correlation.screening.screen import Probes, Screen

logger = logging.getLogger(__name__)

# Past this mean error, as with rare and huge values, so many pairs are hits that bytes do not pay.
_LARGEST_MEAN_ERROR = 0.04


class Screens:
    """The screen for some scores, and the scores as bytes.

    `kernel` names the kernel that is wanted. Only that wish is pickled, so a worker never meets a
    table that was rounded for another processor.
    """

    def __init__(self, scores: Scores, kernel: str = FloatScreen.name) -> None:
        self.scores = scores
        self.kernel = kernel
        self._lock = threading.RLock()
        self._table: ByteTable | None = None
        self._screen: Screen | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Screens, (self.scores, self.kernel)

    @property
    def table(self) -> ByteTable:
        """All operands as bytes."""
        with self._lock:
            if self._table is None:
                name = kernel_here(self.kernel)
                run = INSTRUCTIONS[name].run if name in INSTRUCTIONS else 0
                scores = self.scores
                key = run, scores.measure, hashlib.sha256(scores.scale.data).digest()
                self._table = scores.rows.remembered(key, lambda: ByteTable.of_scores(scores, run))
            return self._table

    @property
    def fastest(self) -> Screen:
        """The wanted screen, or the best one that works here and on these scores."""
        with self._lock:
            if self._screen is None:
                self._screen = self._choose_screen()
            return self._screen

    def probes(self, variables: np.ndarray) -> Probes:
        """The operands of the variables, as probes."""
        rows = self.scores.take(variables).astype(np.float32, copy=False)
        return Probes(rows, self.scores.scale[variables])

    def _choose_screen(self) -> Screen:
        name = kernel_here(self.kernel)
        if name in INSTRUCTIONS and passes_self_test(name):
            n_usable = np.count_nonzero(self.scores.scale)
            if self.table.error.sum() <= _LARGEST_MEAN_ERROR * n_usable:
                return IntegerScreen(self.table, name)
            logger.info("The scores have tails too heavy for bytes; the kernel is float32")
        return FloatScreen(self.scores)
