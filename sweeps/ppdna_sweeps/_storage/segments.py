"""Results in files. A segment is many of them: an index with their keys and facts, and a file of payloads.

Each file has its checksum in its name, and the index has that of each payload.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import msgpack

from ppdna._tuning import Cost
from ppdna_sweeps._records.keys import Key
from ppdna_sweeps._records.results import Result, compressed, decompressed
from ppdna_sweeps._storage.folder import checksum
from ppdna_sweeps._storage.origin import Maker

INDEX, DATA = ".index", ".data"


class Segment(NamedTuple):
    """The names of its two files, and who made its results."""

    name: str
    data: str
    maker: Maker


class Record(NamedTuple):
    """A result in the index. Its payload has so many bytes at an offset of the segment's data."""

    key: Key
    cost: Cost
    facts: bytes
    segment: Segment
    row: int = 0
    offset: int = 0
    size: int = 0
    crc: int = 0

    def result(self, payload: bytes) -> Result | None:
        """The result that has this payload; None if that is damaged."""
        return Result(self.key, self.cost, self.facts, payload) if zlib.crc32(payload) == self.crc else None


def segment_files(number: int, results: Sequence[Result], maker: Maker) -> dict[str, bytes]:
    """The data and then the index, by their names. They must be written in that order."""
    data = b"".join(result.payload for result in results)
    rows = [
        [*each.key, *each.cost, each.facts, len(each.payload), zlib.crc32(each.payload)] for each in results
    ]
    index = compressed(msgpack.packb({"data": checksum(data) + DATA, "maker": list(maker), "rows": rows}))
    return {checksum(data) + DATA: data, f"{number:06}-{checksum(index)}{INDEX}": index}


def records_in(name: str, index: bytes) -> list[Record]:
    """Those of the index file of this name."""
    content = msgpack.unpackb(decompressed(index), use_list=False)
    segment, records, offset = Segment(name, content["data"], Maker(*content["maker"])), [], 0
    for row, (*key, seconds, data_seconds, facts, size, crc) in enumerate(content["rows"]):
        records.append(Record(Key(*key), Cost(seconds, data_seconds), facts, segment, row, offset, size, crc))
        offset += size
    return records
