"""Opens SigMF pairs and archives, with any number of captures."""

import posixpath
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

from ..names import DATA_SUFFIX, META_SUFFIX, pair_of
from ..recording import Recording
from .archives import read_archive
from .captures import carrier_of, gaps_of
from .datatypes import Datatype
from .metadata import Metadata, count_field, first_sample_index, hertz_field, noted_grid
from .raw import Spans, chosen_channel, stored_recording, whole_samples
from .sigmf_repair import read_metadata

MAX_CHANNELS = 65536


def is_dataset_of(meta_path: Path, path: Path) -> bool:
    try:
        with meta_path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _dataset_name(read_metadata(file, meta_path.stat().st_size)) == path.name
    except ValueError:
        return False


def open_pair(path: Path, datatype: str | None, channel: int | None) -> Recording:
    meta_path, data_path = pair_of(path)
    if not meta_path.exists():
        raise ValueError(f"{meta_path.name} is missing; give --format to read the bare samples")
    with meta_path.open("rb") as file:
        metadata = read_metadata(file, meta_path.stat().st_size, datatype)
    dataset = _dataset_name(metadata)
    # A pair that was renamed may still name its old dataset.
    if dataset and (path.with_name(dataset).exists() or not data_path.exists()):
        data_path = path.with_name(dataset)
    if not data_path.is_file():
        if metadata["global"].get("core:metadata_only"):
            raise ValueError("it holds metadata only (core:metadata_only), and no samples")
        raise ValueError(f"the samples should be in {data_path.name}, which is missing")
    size = data_path.stat().st_size
    return _recording(
        (meta_path, data_path), metadata, datatype, channel, size, lambda: data_path.open("rb")
    )


def open_archive(path: Path, datatype: str | None, channel: int | None) -> Recording:
    with read_archive(path) as archive:
        meta_names = [name for name in archive.sizes if _is_metadata(name)]
        if not meta_names:
            raise ValueError(f"the archive holds no {META_SUFFIX} file")
        if len(meta_names) > 1:
            raise ValueError(
                f"the archive holds {len(meta_names)} recordings ({', '.join(meta_names[:4])}); "
                "unpack it and name one"
            )
        meta_name = meta_names[0]
        metadata = read_metadata(archive.open(meta_name), archive.sizes[meta_name], datatype)
        data_name = meta_name[: -len(META_SUFFIX)] + DATA_SUFFIX
        if data_name not in archive.sizes and (dataset := _dataset_name(metadata)):
            data_name = posixpath.join(posixpath.dirname(meta_name), dataset)
        if data_name not in archive.sizes:
            raise ValueError(f"the samples should be in {data_name}, which the archive lacks")
        size = archive.sizes[data_name]

    @contextmanager
    def open_data() -> Iterator[IO[bytes]]:
        with read_archive(path) as archive:
            yield archive.open(data_name)

    return _recording((path,), metadata, datatype, channel, size, open_data)


def _is_metadata(member: str) -> bool:
    # macOS packs a "._" twin beside each file.
    return member.endswith(META_SUFFIX) and not posixpath.basename(member).startswith("._")


def _dataset_name(metadata: Metadata) -> str | None:
    """The file of a non-conforming dataset. It lies beside the metadata, whatever path is given."""
    name = str(metadata["global"].get("core:dataset") or "")
    return posixpath.basename(name.replace("\\", "/")).removeprefix("..") or None


def _recording(
    files: tuple[Path, ...],
    metadata: Metadata,
    datatype: str | None,
    channel: int | None,
    byte_count: int,
    open_data: Callable[[], AbstractContextManager[IO[bytes]]],
) -> Recording:
    header = metadata["global"]
    if not (datatype or header.get("core:datatype")):
        raise ValueError("the metadata has no core:datatype; give --format")
    layout = Datatype.named(datatype or header["core:datatype"])
    channels = count_field(header, "core:num_channels", 1) or 1
    if channels > MAX_CHANNELS:
        raise ValueError(f"core:num_channels is {channels}; the limit is {MAX_CHANNELS}")
    return stored_recording(
        files,
        layout,
        _sample_spans(metadata, layout.sample_bytes * channels, byte_count, files[-1]),
        chosen_channel(channel, channels),
        channels,
        open_data,
        sample_rate_hz=hertz_field(header, "core:sample_rate", 0),
        carrier_hz=carrier_of(metadata),
        gaps=gaps_of(metadata),
        grid=noted_grid(metadata),
        metadata=metadata,
    )


def _sample_spans(metadata: Metadata, sample_bytes: int, byte_count: int, name: Path) -> Spans:
    """(first byte, sample count) of each stretch between a dataset's headers and its trailer."""
    captures = metadata["captures"]
    headers = sorted(
        (count_field(capture, "core:sample_start"), count_field(capture, "core:header_bytes"))
        for capture in captures
    )
    if any(size for _, size in headers) and any("core:sample_start" not in c for c in captures[1:]):
        raise ValueError("a later capture has no core:sample_start, so its header cannot be found")
    sample = first_sample_index(metadata)
    end = byte_count - count_field(metadata["global"], "core:trailing_bytes")
    spans, position = [], 0
    for start, header_bytes in headers:
        header_at = position + (start - sample) * sample_bytes
        if header_bytes and header_at < end:
            spans.append((position, start - sample))
            position, sample = header_at + header_bytes, start
    if position < end:
        spans.append((position, whole_samples(end - position, sample_bytes, name)))
    return spans
