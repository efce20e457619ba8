"""Finished chunks on disk, so that a study that is interrupted resumes where it stopped."""

import hashlib
import json
import os
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from maskedrisks.studies.chunk import Chunk

_CHECKSUM_SIZE = hashlib.sha256().digest_size


@dataclass(frozen=True)
class ChunkCache:
    """The chunks of the one study whose fingerprint is `key`, in a folder under `root`.

    A file holds a checksum, a line of JSON and the numbers; nothing in it is executed. The
    checksum covers the key and the range too, so a file that is cut short, altered or copied
    from another study is treated as absent.
    """

    root: Path
    key: str

    def load(self, span: range) -> Chunk | None:
        """Return the stored chunk, or None if there is none that can be trusted."""
        try:
            stored = self._path(span).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_SIZE], stored[_CHECKSUM_SIZE:]
        if checksum != self._checksum(span, payload):
            return None
        header, _, numbers = payload.partition(b"\n")
        names, failures, issued = json.loads(header)
        columns = np.frombuffer(numbers, dtype="<f8").reshape(len(names), len(span))
        return Chunk(
            span,
            dict(zip(names, columns)),
            [tuple(failure) for failure in failures],
            [tuple(warning) for warning in issued],
        )

    def store(self, chunk: Chunk) -> None:
        """Write a chunk so that a reader finds either all of it or nothing."""
        header = json.dumps([list(chunk.values), chunk.failures, chunk.warnings]).encode()
        payload = header + b"\n" + np.array(list(chunk.values.values()), dtype="<f8").tobytes()
        path = self._path(chunk.span)
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
        partial.write_bytes(self._checksum(chunk.span, payload) + payload)
        os.replace(partial, path)

    def _path(self, span: range) -> Path:
        return self.root / self.key[:24] / f"{span.start}-{span.stop}.chunk"

    def _checksum(self, span: range, payload: bytes) -> bytes:
        return hashlib.sha256(f"{self.key} {span.start} {span.stop}".encode() + payload).digest()
