"""A packet simulator of LoRaWAN uplinks. It shares no formula with `lorawan.iot`.

Each device sends at random, on a random channel. A gateway hears a frame that arrives above its
sensitivity, and needs a free demodulator for the whole of it. Two frames that it hears collide if
they overlap on one channel and one spreading factor. With capture, a frame outlives each that is
weaker by the capture margin. A frame is delivered if any gateway decodes it.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from iotplan.extension import Floats, Ints, Mask

BANDWIDTH = 125e3
_NOISE_IN_A_HERTZ = -173.975
"""In dBm, at 290 K."""
_LEAST_SNR = {7: -7.5, 8: -10.0, 9: -12.5, 10: -15.0, 11: -17.5, 12: -20.0}


@dataclass(frozen=True)
class Network:
    sf: Ints
    airtime: Floats
    period: Floats
    received: Floats
    """In dBm, for each gateway and device."""
    channels: int
    noise_figure: float
    demodulators: int
    capture: float
    """In dB; `inf` for none."""
    fading: float = 0.0
    """The standard deviation of each frame's level at each gateway, in dB."""


def time_on_air(size: Floats, sf: Ints, coding: int = 5) -> Floats:
    """In s, of so many bytes with 8 preamble symbols, a header and a CRC (Semtech's AN1200.13)."""
    bits_in_a_symbol = sf - 2 * (sf >= 11)
    blocks = np.ceil(np.maximum(8 * size - 4 * sf + 28 + 16, 0) / (4 * bits_in_a_symbol))
    return np.asarray((8 + 4.25 + 8 + blocks * coding) * 2.0**sf / BANDWIDTH)


def simulate(network: Network, duration: float, seed: int) -> tuple[Ints, Ints]:
    """How many frames each device sent, and how many of them were delivered."""
    random, devices = np.random.default_rng(seed), len(network.sf)
    sender, start = _traffic(network, duration, random)
    end = start + network.airtime[sender]
    lane = network.sf[sender] * network.channels + random.integers(
        network.channels, size=len(sender)
    )
    by_lane = np.argsort(lane, kind="stable")
    noise = _NOISE_IN_A_HERTZ + 10 * np.log10(BANDWIDTH) + network.noise_figure
    sensitivity = (noise + np.array([_LEAST_SNR[sf] for sf in network.sf.tolist()]))[sender]
    delivered = np.zeros(len(sender), dtype=bool)
    for received in network.received:
        level = received[sender]
        if network.fading:
            level = level + random.normal(0, network.fading, len(level))
        heard = level >= sensitivity
        decoded, in_time, in_lanes = heard.copy(), np.flatnonzero(heard), by_lane[heard[by_lane]]
        decoded[in_time] = _demodulated(start[in_time], end[in_time], network.demodulators)
        frames = lane[in_lanes], start[in_lanes], end[in_lanes], level[in_lanes]
        decoded[in_lanes] &= _survives(*frames, network.capture)
        delivered |= decoded
    return np.bincount(sender, minlength=devices), np.bincount(sender[delivered], minlength=devices)


def _traffic(network: Network, duration: float, random: np.random.Generator) -> tuple[Ints, Floats]:
    """The sender and the start of each frame, in order of time.

    The pauses are exponential, as in a Poisson process, but a device's own frames never overlap.
    """
    counts = random.poisson(duration / network.period)
    counts = np.minimum(counts, duration // network.airtime).astype(np.int64)
    sender = np.repeat(np.arange(len(counts)), counts)
    silence = (duration - counts * network.airtime)[sender]
    shares = np.sort(sender + random.random(len(sender))) - sender
    earlier = np.arange(len(sender)) - (np.cumsum(counts) - counts)[sender]
    start = shares * silence + earlier * network.airtime[sender]
    order = np.argsort(start)
    return sender[order], start[order]


def _demodulated(start: Floats, end: Floats, demodulators: int) -> Mask:
    """Of frames in order of time. Only those that begin in a crowd are looked at one by one."""
    on_air = np.arange(len(start)) - np.searchsorted(np.sort(end), start, side="right")
    found = np.ones(len(start), dtype=bool)
    crowded = np.flatnonzero(on_air >= demodulators)
    dropped: list[float] = []
    for frame, begins, ends, others in zip(
        *(each.tolist() for each in (crowded, start[crowded], end[crowded], on_air[crowded])),
        strict=True,
    ):
        while dropped and dropped[0] <= begins:
            heapq.heappop(dropped)
        if others - len(dropped) >= demodulators:
            found[frame] = False
            heapq.heappush(dropped, ends)
    return found


def _survives(lane: Ints, start: Floats, end: Floats, level: Floats, capture: float) -> Mask:
    """Of frames by lane and then by time: each is compared with the later ones that it overlaps."""
    survives = np.ones(len(start), dtype=bool)
    first, apart = np.arange(len(start)), 0
    while len(first := first[first + (apart := apart + 1) < len(start)]):
        first = first[(start[first + apart] < end[first]) & (lane[first + apart] == lane[first])]
        stronger = level[first] - level[first + apart]
        survives[first[stronger < capture]] = False
        survives[first[-stronger < capture] + apart] = False
    return survives
