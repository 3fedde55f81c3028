"""What SigMF's captures say of a recording's tuning and of samples that it lost."""

import itertools
import warnings

from .metadata import Metadata, count_field, first_sample_index, hertz_field


def _placed(metadata: Metadata) -> list[tuple[int, Metadata]]:
    """Each capture in order, with the index of its first sample in the file."""
    origin = first_sample_index(metadata)
    captures = metadata.get("captures", [])
    placed = [(count_field(each, "core:sample_start") - origin, each) for each in captures]
    return sorted(placed, key=lambda entry: entry[0])


def tunings_of(metadata: Metadata) -> list[tuple[int, float]]:
    """The first sample and the frequency of each capture that states one."""
    stated = [(start, hertz_field(each, "core:frequency")) for start, each in _placed(metadata)]
    return [(start, frequency) for start, frequency in stated if frequency is not None]


def carrier_of(metadata: Metadata) -> float | None:
    frequencies = [frequency for _, frequency in tunings_of(metadata)]
    if len(set(frequencies)) > 1:
        message = f"the captures differ in frequency; taking the first, {frequencies[0]:g} Hz"
        warnings.warn(message, stacklevel=2)
    return frequencies[0] if frequencies else hertz_field(metadata["global"], "core:frequency")


def gaps_of(metadata: Metadata) -> tuple[tuple[int, int], ...]:
    """Where core:global_index runs ahead of the file, and by how many samples."""
    placed = _placed(metadata)
    leads = [
        (
            start,
            count_field(each, "core:global_index", count_field(each, "core:sample_start")) - start,
        )
        for index, (start, each) in enumerate(placed)
        if not index or each.get("core:global_index") is not None
    ]
    steps = ((start, lead - before) for (_, before), (start, lead) in itertools.pairwise(leads))
    return tuple((start, lost) for start, lost in steps if lost > 0 and start > 0)
