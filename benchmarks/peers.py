"""Our speed beside GNU Radio's OFDM receiver and fading blocks, NumPy, and the PyPI OTFS package.

The package is installed into a venv of its own under build/, which needs the network once.
"""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import channel_emulator
import numpy as np
from gnuradio import blocks as stock
from gnuradio import digital, gr

import gr_otfs_dse as otfs
from gr_otfs_dse.bench.flowgraphs import receive
from gr_otfs_dse.bench.measure import median_timing
from gr_otfs_dse.bench.signals import emulator_for

HERE = Path(__file__).parent
PEER_VENV = HERE.parent / "build" / "peer-venv"
PEER_PACKAGES = ["numpy<2", "textremo-phy-mod-otfs==2.1.19", "textremo-toolbox==1.0.13"]
PAPER = otfs.Grid.preset("paper")
NOISE_VARIANCE = 0.01


def random_frame(grid: otfs.Grid, modulation: str, width: int) -> tuple[np.ndarray, np.ndarray]:
    layout = otfs.pilot_layout(grid)
    bits = np.random.default_rng(0).integers(0, 2, width * layout.data_count)
    return bits, layout.place(otfs.qam_map(bits, modulation))


def bit_errors(symbols: np.ndarray, bits: np.ndarray, grid: otfs.Grid, modulation: str) -> float:
    return np.mean(otfs.qam_demap(otfs.pilot_layout(grid).extract(symbols), modulation) != bits)


def stock_ofdm() -> None:
    """At its defaults but for QPSK, and with no channel, which is its easiest case."""
    packet_len, count, key = 200, 4000, "packet_len"
    data = np.random.default_rng(0).integers(0, 256, packet_len * count).tolist()
    flowgraph, sink = gr.top_block(), stock.vector_sink_c()
    flowgraph.connect(
        stock.vector_source_b(data),
        stock.stream_to_tagged_stream(1, 1, packet_len, key),
        digital.ofdm_tx(packet_length_tag_key=key, bps_payload=2),
        stock.tag_gate(gr.sizeof_gr_complex),
        sink,
    )
    flowgraph.run()
    samples, delivered = np.array(sink.data(), np.complex64), []
    source = stock.vector_source_c(samples)

    def run() -> None:
        flowgraph, sink = gr.top_block(), stock.null_sink(1)
        source.rewind()
        flowgraph.connect(source, digital.ofdm_rx(bps_payload=2), sink)
        flowgraph.run()
        delivered.append(sink.nitems_read(0) / len(data))

    theirs, ours = median_timing(run, len(samples), 1), receive("paper", PAPER, 1)
    rates = [each.samples / each.wall_s / 1e6 for each in (theirs, ours)]
    print(f"ofdm_rx, uncoded QPSK, no channel: {rates[0]:.1f} MS/s, {delivered[-1]:.0%} delivered")
    print(f"OTFS Receiver, coded 16QAM, 500 km/h: {rates[1]:.1f} MS/s, {rates[1] / rates[0]:.1f}x")


def numpy_lmmse(received: np.ndarray, paths: list[otfs.Path], iterations: int) -> np.ndarray:
    """Preconditioned conjugate gradients with two ramps for each path, as one would first write."""
    grid, bins = PAPER, np.fft.fftfreq(512, 1 / 512).astype(int)
    times = (np.arange(grid.frame_len) / grid.sample_rate_hz).reshape(128, -1)[:, grid.prefix_len :]
    ramps = []
    for path in paths:
        delays = path.delay_s - path.doppler_hz / grid.carrier_hz * times.mean(axis=1)[:, None]
        over_band = path.gain * np.exp(-2j * np.pi * grid.subcarrier_frequencies_hz * delays)
        ramps.append((over_band, np.exp(2j * np.pi * path.doppler_hz * times)))

    def to_time(cells: np.ndarray) -> np.ndarray:
        spectrum = np.zeros(times.shape, complex)
        spectrum[:, bins] = cells
        return np.fft.ifft(spectrum)

    def forward(cells: np.ndarray) -> np.ndarray:
        return np.fft.fft(sum(turn * to_time(band * cells) for band, turn in ramps))[:, bins]

    def adjoint(cells: np.ndarray) -> np.ndarray:
        samples = to_time(cells)
        return sum(band.conj() * np.fft.fft(turn.conj() * samples)[:, bins] for band, turn in ramps)

    def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        return (left.conj() * right).real.sum(axis=1, keepdims=True)

    power = np.abs(sum(band * turn.mean(axis=1, keepdims=True) for band, turn in ramps)) ** 2
    diagonal = power + (1 - power.mean() / sum(abs(p.gain) ** 2 for p in paths)) + NOISE_VARIANCE
    pilot = otfs.isfft(otfs.pilot_layout(grid).pilot_frame())
    residual = adjoint(otfs.isfft(received) - forward(pilot))
    solution, direction = np.zeros_like(residual), residual / diagonal
    for _ in range(iterations):
        image = adjoint(forward(direction)) + NOISE_VARIANCE * direction
        slope = inner(residual, residual / diagonal)
        length = slope / inner(direction, image)
        solution, residual = solution + length * direction, residual - length * image
        direction = residual / diagonal + inner(residual, residual / diagonal) / slope * direction
    return otfs.sfft(solution) / np.mean(power / (power + NOISE_VARIANCE))


def plain_numpy() -> None:
    bits, frame = random_frame(PAPER, "16qam", 4)
    emulator = emulator_for(PAPER, "paper", PAPER.delay_bins / PAPER.fft_len)
    truth = otfs.ChannelEstimate(emulator.paths_at(0), NOISE_VARIANCE)
    received = otfs.demodulate(emulator.apply(otfs.modulate(frame, PAPER)), PAPER)
    seconds = {}
    for name, run in {
        "NumPy, 12 iterations": partial(numpy_lmmse, received.astype(complex), truth.paths, 12),
        "ours": lambda: otfs.equalize(received, truth, PAPER).symbols,
    }.items():
        seconds[name] = median_timing(run, 0, 1).wall_s
        errors = bit_errors(run(), bits, PAPER, "16qam")
        print(f"LMMSE at 128 x 512, {name}: {seconds[name] * 1e3:.1f} ms, BER {errors:.1e}")
    print(f"  {max(seconds.values()) / seconds['ours']:.0f}x")


def pypi_package(rows: int, columns: int) -> None:
    """Modulation, four paths on the grid, demodulation and detection of one QPSK frame."""
    job = {"gains": [0.6, -0.55, 0.45, 0.37], "delays": [0, 1, 2, 3], "dopplers": [0, 1, -2, 2]}
    sizes = {"doppler_bins": rows, "delay_bins": columns, "noise_variance": NOISE_VARIANCE}
    command = [PEER_VENV / "bin" / "python", HERE / "peer_textremo.py"]
    theirs = json.loads(subprocess.check_output(command, input=json.dumps(job | sizes).encode()))

    grid = otfs.Grid(rows, columns, prefix_len=8)
    paths = [
        otfs.Path(gain, delay * grid.delay_resolution_s, doppler * grid.doppler_resolution_hz)
        for gain, delay, doppler in zip(*job.values(), strict=True)
    ]
    bits, frame = random_frame(grid, "qpsk", 2)

    def run() -> np.ndarray:
        emulator = otfs.ChannelEmulator(paths, grid.sample_rate_hz, grid.carrier_hz, snr_db=20)
        received = otfs.demodulate(emulator.apply(otfs.modulate(frame, grid)), grid)
        estimate = otfs.estimate_channel(received, grid)
        return otfs.equalize(
            received, estimate, grid, detector="iterative", modulation="qpsk"
        ).symbols

    ours_s = median_timing(run, 0, 1).wall_s
    print(
        f"{rows} x {columns}: textremo, channel known, {theirs['seconds']:.2f} s, "
        f"BER {theirs['ber']:.1e}; ours, channel estimated, {ours_s * 1e3:.1f} ms, "
        f"BER {bit_errors(run(), bits, grid, 'qpsk'):.1e}; {theirs['seconds'] / ours_s:.0f}x"
    )


def install_peer() -> None:
    if not (PEER_VENV / "bin" / "pip").exists():
        subprocess.run([sys.executable, "-m", "venv", PEER_VENV], check=True)
    subprocess.run([PEER_VENV / "bin" / "pip", "install", "-q", *PEER_PACKAGES], check=True)


def main() -> None:
    install_peer()
    stock_ofdm()
    channel_emulator.main()
    plain_numpy()
    pypi_package(16, 64)
    pypi_package(64, 128)


if __name__ == "__main__":
    main()
