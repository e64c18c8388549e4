"""Work in a background thread, which a rerun does not interrupt and a button can cancel."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable, Hashable
from typing import Any

from bard_engine.errors import BardError, Cancelled
from bard_engine.runtime.workers import Workers
from bard_engine.settings import in_app_words


class Job:
    """Runs `work(workers)`, which must not call Streamlit. `key` says what it was asked for."""

    def __init__(
        self, key: Hashable, work: Callable[[Workers], Any], on_result: Callable[..., None] | None = None
    ) -> None:
        self.key, self.on_result = key, on_result
        self.fraction, self.label = 0.0, "Starting"
        self.result: Any = None
        self.error = ""
        self.cancelled = False
        self._started, self._finished = time.monotonic(), threading.Event()
        threading.Thread(target=self._run, args=(work,), daemon=True).start()

    @property
    def running(self) -> bool:
        return not (self.cancelled or self._finished.is_set())

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def wait(self, seconds: float) -> bool:
        """Whether it has ended by then."""
        return self.cancelled or self._finished.wait(seconds)

    def deliver(self, *first: Any) -> None:
        """Once the work has ended, pass `first` and its result to `on_result` in the calling thread, and only once."""
        if self.on_result is not None and not self.running:
            on_result, self.on_result = self.on_result, None
            if self.result is not None and not self.cancelled:
                on_result(*first, self.result)

    def cancel(self) -> None:
        if not self._finished.is_set():
            self.cancelled = True

    def _report(self, fraction: float, label: str) -> None:
        if self.cancelled:
            raise Cancelled
        self.fraction, self.label = fraction, label

    def _run(self, work: Callable[[Workers], Any]) -> None:
        try:
            self.result = work(Workers(progress=self._report))
        except Cancelled:
            pass
        except BardError as error:
            self.error = in_app_words(error)
        except MemoryError:
            self.error = "This machine ran out of memory. Analyse fewer samples or chromosomes at a time."
        except Exception as error:
            logging.getLogger(__name__).exception("A background job failed")
            self.error = f"An internal error stopped the work ({error!r}). The terminal has the details."
        finally:
            self._finished.set()
