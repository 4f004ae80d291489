"""Types that a file declares and Arrow does not know, such as pandas' periods.

Arrow gives only the numbers that store them. Here they keep their name, so that they are spelled
rightly, and are written to Parquet as what they were.
"""

from functools import cache
from typing import Any

import pyarrow as pa


def declared_type(field: pa.Field) -> pa.DataType:
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name")
    if name is None or isinstance(field.type, pa.BaseExtensionType):
        return field.type
    details = metadata.get(b"ARROW:extension:metadata", b"")
    return _declared(name.decode(errors="replace"), field.type, details)


def _declared(name: str, storage: pa.DataType, details: bytes) -> pa.DataType:
    return _type_named(name)(storage, details)


def as_declared(array: pa.Array, type_: pa.DataType) -> pa.Array:
    is_bare = isinstance(type_, pa.ExtensionType) and array.type == type_.storage_type
    return pa.ExtensionArray.from_storage(type_, array) if is_bare else array


@cache
def _type_named(name: str) -> Any:
    class Declared(pa.ExtensionType):  # type: ignore[misc]
        def __init__(self, storage: pa.DataType, details: bytes) -> None:
            self._details = details
            super().__init__(storage, name)

        def __reduce__(self) -> tuple[Any, ...]:
            return _declared, (name, self.storage_type, self._details)

        def __arrow_ext_serialize__(self) -> bytes:
            return self._details

        @classmethod
        def __arrow_ext_deserialize__(cls, storage: pa.DataType, details: bytes) -> Any:
            return cls(storage, details)

    return Declared
