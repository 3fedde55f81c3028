"""A SigMF copy of a recording, with an annotation for each frame that a receiver found."""

import bisect
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._arrays import ComplexArray
from .._files import FileName
from ..modem.report import FrameReport
from .formats.captures import tunings_of
from .formats.metadata import Metadata, first_sample_index
from .names import container_of
from .recording import Recording
from .writer import write_recording


@dataclass(frozen=True)
class AnnotatedCopy:
    write: Callable[[ComplexArray], None]
    annotations: list[Metadata]
    first_sample: int
    tunings: list[tuple[int, float]]  # from which sample the recording has which centre

    def mark(
        self, report: FrameReport, samples: range, offset_hz: float, bandwidth_hz: float
    ) -> None:
        """Annotate a frame that was looked for `offset_hz` above the recording's centre."""
        capture = bisect.bisect_right(self.tunings, samples.start, key=lambda each: each[0])
        centre_hz = self.tunings[max(capture - 1, 0)][1] + offset_hz + report.carrier_offset_hz
        label, comment = "OTFS frame", "header lost"
        if report.header_ok:
            label += f" {report.sequence}"
            comment = f"{report.modulation} {report.code_rate}, SNR {report.snr_db:.1f} dB, "
            comment += "decoded" if report.decoded else "damaged"
        self.annotations.append(
            {
                "core:sample_start": self.first_sample + samples.start,
                "core:sample_count": len(samples),
                "core:freq_lower_edge": centre_hz - bandwidth_hz / 2,
                "core:freq_upper_edge": centre_hz + bandwidth_hz / 2,
                "core:label": label,
                "core:comment": comment,
                "core:generator": "gr-otfs-dse",
                "otfs_dse:decoded": report.decoded,
            }
        )


@contextmanager
def annotated_copy(
    path: FileName, source: Recording, sample_rate_hz: float, inputs: Iterable[FileName]
) -> Iterator[AnnotatedCopy]:
    """The copy keeps the source's datatype, metadata and annotations."""
    if container_of(path) not in ("pair", "archive"):
        raise ValueError(f"annotations need SigMF: end {path} in .sigmf-meta or .sigmf")
    annotations = list(source.metadata.get("annotations", []))
    metadata = source.metadata | {"annotations": annotations}
    with write_recording(
        path,
        sample_rate_hz,
        source.carrier_hz,
        datatype=source.datatype,
        inputs=inputs,
        metadata=metadata,
    ) as write:
        tunings = tunings_of(metadata) or [(0, source.carrier_hz or 0.0)]
        yield AnnotatedCopy(write, annotations, first_sample_index(metadata), tunings)
