"""IDs of several columns, held as one text."""

import pyarrow as pa
import pyarrow.compute as pc

# Between the parts of an ID that has several columns. Tidied text holds no tab.
KEY_SEPARATOR = "\t"


def key_parts(ids: pa.Array) -> list[pa.Array]:
    """The IDs as one array for each of their columns."""
    count = ids[0].as_py().count(KEY_SEPARATOR) + 1
    if count == 1:
        return [ids]
    split = pc.split_pattern(ids, KEY_SEPARATOR)
    return [pc.list_element(split, k) for k in range(count)]


def shown_key(ids: pa.Array, row: int) -> str:
    return str(ids[int(row)].as_py()).replace(KEY_SEPARATOR, ", ")


def join_key(parts: list[pa.Array]) -> pa.Array:
    return parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*parts, KEY_SEPARATOR)
