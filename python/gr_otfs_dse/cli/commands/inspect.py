"""Tell what is in a recording: level, frames, offsets, paths, interference and files.

otfs-dse inspect capture.sigmf-meta

It also saves a picture. The exit status is 1 if no frame decodes.
"""

import argparse
import dataclasses
import math
from collections import Counter
from contextlib import suppress

from ...framing.transfer import MAX_OTHER_FILES, FileIdentity, Piece
from ...modem.interference_advice import band_text
from ...modem.receiver import Receiver
from ...modem.report import FrameReport, ReceivedFrame
from ...recordings.playback import Playback
from ...recordings.survey import Survey
from ...waveform.naming import grid_name
from ..delivery import DATA_MISSING
from ..options.common import add_grid_options
from ..options.modem import add_receiver_options, receiver_settings
from ..options.picture import add_picture_options, frame_to_show, picture_from
from ..options.recording import add_recording_options
from ..output import Output, one_line, warn
from ..path_table import PATH_HEADINGS, path_cells, path_rows
from ..playback import add_playback_options, advice, frame_row, frames_with_progress, playback_from

_PICTURE = "otfs-inspect.png"
_FRAMES_LISTED = 20
_FRAME_HEADINGS = ["start", "frame", "format", "SNR dB", "SINR dB", "offset Hz", "clock ppm"]
_FRAME_HEADINGS += ["paths", "result"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_recording_options(parser)
    add_playback_options(parser)
    add_picture_options(parser, "-o", default=_PICTURE)
    add_receiver_options(parser)
    add_grid_options(parser)


class _Contents:
    """What the frames held, without the frames."""

    def __init__(self, playback: Playback) -> None:
        self._playback = playback
        self.shown: ReceivedFrame | None = None
        self.shown_at = 0
        self.table: list[list[str]] = []
        self.history: list[tuple[float, float, bool]] = []
        self.pieces: Counter[FileIdentity] = Counter()
        self.disturbed: list[tuple[float, float, float, float]] = []  # seconds, and hertz
        self.most_erased: FrameReport | None = None
        self.its_band_hz = (0.0, 0.0)
        self.speeds_m_s: list[float] = []

    def add(self, frame: ReceivedFrame) -> None:
        report, start = frame.report, self._playback.samples_of(frame.report).start
        self.shown = frame_to_show(self.shown, frame)
        if self.shown is frame:
            self.shown_at = start
        self.history.append((start / self._playback.sample_rate_hz, report.snr_db, report.decoded))
        if len(self.table) < _FRAMES_LISTED:
            self.table.append([str(start), *_frame_cells(report)])
        if report.speed_m_s is not None and report.header_ok:
            self.speeds_m_s.append(report.speed_m_s)
        self._note_interference(report)
        for packet in frame.packets:
            with suppress(ValueError):
                identity = Piece.from_packet(packet.payload).identity
                if identity in self.pieces or len(self.pieces) < MAX_OTHER_FILES:
                    self.pieces[identity] += 1

    def _note_interference(self, report: FrameReport) -> None:
        low_hz, high_hz = report.interference_low_hz, report.interference_high_hz
        if low_hz is None or high_hz is None:
            return
        span, rate_hz = self._playback.samples_of(report), self._playback.sample_rate_hz
        band_hz = low_hz + self._playback.offset_hz, high_hz + self._playback.offset_hz
        self.disturbed.append((span.start / rate_hz, span.stop / rate_hz, *band_hz))
        if self.most_erased is None or report.erased_share > self.most_erased.erased_share:
            self.most_erased, self.its_band_hz = report, band_hz


def run(args: argparse.Namespace) -> int:
    out, playback, survey = Output(args), playback_from(args), Survey()
    picture = picture_from(args, _PICTURE, playback.recording.files)
    contents = _Contents(playback)
    with Receiver(
        playback.grid, **receiver_settings(args), keep_symbols=picture is not None
    ) as receiver:
        for frame in frames_with_progress(playback, receiver, survey.add):
            contents.add(frame)
            out.row(frame_row(playback, frame.report))
        counters = receiver.counters
        problems = [] if counters.frames_ok else [f"nothing decoded: {advice(playback, receiver)}"]

    signal = _describe_signal(out, args.recording, playback, survey)
    out.say(
        f"Frames: {counters.frames_ok} of {counters.frames_found} decoded, with "
        f"{grid_name(playback.grid)}. Packets: {counters.packets_ok} received."
    )
    _describe_contents(out, contents)
    if picture is not None:
        _save_picture(picture, args.recording, playback, survey, contents)
        out.say(f"Picture: {picture}")
    for problem in problems:
        warn(problem)
    files = [
        {"file_id": checksum, "file_bytes": size, "pieces": count}
        for (checksum, size), count in contents.pieces.items()
    ]
    rest = {"files": files, "picture": picture, "problems": problems}
    out.row({"type": "summary", **dataclasses.asdict(counters), **signal, **rest})
    return DATA_MISSING if problems else 0


def _describe_signal(out: Output, name: str, playback: Playback, survey: Survey) -> dict:
    recording, rate_hz = playback.recording, playback.sample_rate_hz
    powers = {"power_dbfs": survey.power, "peak_dbfs": survey.peak**2, "dc_dbfs": survey.dc_power}
    levels = {key: 10 * math.log10(value) if value else -math.inf for key, value in powers.items()}
    tuning = f", tuned to {recording.carrier_hz / 1e6:g} MHz" if recording.carrier_hz else ""
    out.say(
        f"{one_line(name)}: {survey.sample_count:,} {recording.datatype} samples at "
        f"{rate_hz / 1e6:g} MS/s ({survey.sample_count / rate_hz:.4g} s){tuning}"
    )
    invalid = f"; {survey.invalid_count:,} are NaN or infinite" if survey.invalid_count else ""
    out.say("Level: mean {:.1f}, peak {:.1f}, DC {:.1f} dBFS".format(*levels.values()) + invalid)
    return {
        "samples": survey.sample_count,
        "invalid_samples": survey.invalid_count,
        "datatype": recording.datatype,
        "sample_rate_hz": rate_hz,
        "carrier_hz": recording.carrier_hz,
        **levels,
    }


def _describe_contents(out: Output, contents: _Contents) -> None:
    for (checksum, size), count in contents.pieces.items():
        out.say(f"File {checksum}: {size:,} bytes, {count} pieces received")
    if worst := contents.most_erased:
        out.say(
            f"Interference: in {len(contents.disturbed)} of {len(contents.history)} frames. At "
            f"worst it erased {worst.erased_share:.1%} of one, {worst.interference_db:+.0f} dB "
            f"over the signal at {band_text(*contents.its_band_hz)}."
        )
    if speeds := contents.speeds_m_s:
        out.say(f"Speed of approach: {min(speeds):+.2f} to {max(speeds):+.2f} m/s")
    if contents.shown is None:
        return
    out.say()
    out.table(_FRAME_HEADINGS, contents.table)
    if len(contents.history) > len(contents.table):
        out.say(f"and {len(contents.history) - len(contents.table)} more, which --json lists")
    report = contents.shown.report
    if report.paths:
        out.say(
            f"\nStrongest paths at sample {contents.shown_at}; Doppler includes the carrier offset:"
        )
        out.table(PATH_HEADINGS, map(path_cells, path_rows(report.paths, report.carrier_offset_hz)))
    out.say()


def _frame_cells(report: FrameReport) -> list[str]:
    header = [str(report.sequence), f"{report.modulation} {report.code_rate}"]
    result = f"{report.codewords_failed} of {report.codewords} codewords lost"
    return [
        *(header if report.header_ok else ["?", "?"]),
        f"{report.snr_db:.1f}",
        f"{report.sinr_db:.1f}",
        f"{report.carrier_offset_hz:+.0f}",
        "-" if report.clock_offset_ppm is None else f"{report.clock_offset_ppm:+.2f}",
        "dense" if report.estimator == "dense" else str(len(report.paths)),
        "decoded" if report.decoded else result if report.header_ok else "header lost",
    ]


def _save_picture(
    path: str, name: str, playback: Playback, survey: Survey, contents: _Contents
) -> None:
    from .. import pictures

    figure, axes = pictures.new_figure(one_line(name), rows=2)
    rate_hz = playback.sample_rate_hz
    pictures.draw_spectrogram(axes[0], survey.spectrogram(), survey.sample_count / rate_hz, rate_hz)
    pictures.mark_interference(axes[0], contents.disturbed)
    pictures.draw_frames(axes[1], contents.history)
    pictures.draw_channel(axes[2], contents.shown)
    pictures.draw_constellation(axes[3], contents.shown)
    pictures.save_figure(figure, path, playback.recording.files)
