"""Zarr's files, each on the disk before it takes the place of another. Importing this imports Zarr."""

from __future__ import annotations

import asyncio
from pathlib import Path

from zarr.abc.buffer import Buffer
from zarr.storage import LocalStore

from bard_engine.runtime.checkpoints import replacing


class FlushedFiles(LocalStore):
    """Added samples rewrite the last chunks, where a power cut must not take the earlier samples' values."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(_write, self.root / key, value.to_bytes())


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(content)
