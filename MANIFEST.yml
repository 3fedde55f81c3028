title: gr-otfs-dse
version: 0.1.0
brief: An OTFS modem that is aware of the Doppler squint effect
tags: [sdr, otfs, modem, channel estimation, channel emulator, underwater acoustics]
author: [The gr-otfs-dse maintainers]
copyright_owner: [The gr-otfs-dse maintainers]
license: GPL-3.0-or-later
gr_supported_version: ["3.10"]
dependencies: [gnuradio, fftw, highway, pybind11, numpy, scipy]
description: |-
  A complete OTFS transmitter and blind receiver, a doubly-dispersive channel emulator, and a
  block for each stage, with estimators and detectors that you can replace by your own. It sends
  files and IP packets by radio or by sound, and measures error rates by simulation.
