"""The bytes that records, waves and fingerprints are hashed by. Hashes are kept for years, so these never change."""

import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def json_bytes(content: object) -> bytes:
    return json.dumps(content, sort_keys=True, separators=(",", ":")).encode()


def id_bytes(ids: pa.Array) -> tuple[memoryview, memoryview]:
    """Their lengths, as little-endian 64-bit integers, and then their text."""
    ids = pc.cast(ids, pa.large_binary())
    lengths = pc.binary_length(ids).to_numpy()
    start = np.frombuffer(ids.buffers()[1], np.int64)[ids.offset]
    return lengths.astype("<i8").data, memoryview(ids.buffers()[2])[start : start + lengths.sum()]
