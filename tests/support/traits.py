"""What goes wrong with amplifiers and their links, as their users report it."""

from dataclasses import dataclass, replace

import numpy as np


def hum(count, rate_hz, hz, size_uv):
    return size_uv * np.sin(2 * np.pi * hz * np.arange(count) / rate_hz)


def _lead_off(hz=50, size_uv=0, noise_uv=1.0):
    def spoil(signal, start, rate_hz):
        noise = np.random.default_rng(start).normal(0, noise_uv, len(signal) - start)
        signal[start:] = noise + hum(len(noise), rate_hz, hz, size_uv) + 4000

    return spoil


def _repeated(length_s):
    def spoil(signal, start, rate_hz):
        signal[start:] = np.resize(
            signal[start - round(length_s * rate_hz) : start], len(signal) - start
        )

    return spoil


def _filled(period_s, share, value):
    def spoil(signal, start, rate_hz):
        period = round(period_s * rate_hz) or 4
        pieces = signal[start : start + (len(signal) - start) // period * period].reshape(
            -1, period
        )
        kept = period - round(share * period)
        pieces[:, kept:] = pieces[:, kept - 1 : kept] if value is None else value

    return spoil


# Each changes a signal in place from a sample on, and comes with its fault's reason.
CONTENT = {
    "50 Hz, 0.3 mV": ("mains_hum", _lead_off(50, 300, 0)),
    "60 Hz, 3 mV": ("mains_hum", _lead_off(60, 3000, 1)),
    "49.9 Hz over noise": ("mains_hum", _lead_off(49.9, 1000, 2.5)),
    "1 µV of noise": ("noise", _lead_off()),
    "2.5 µV of noise": ("noise", _lead_off(noise_uv=2.5)),
    **{f"the last {s} s again": ("frozen", _repeated(s)) for s in (0.125, 0.7, 1, 1.3, 2, 3.3)},
    "3 of 4 zero": ("filler", _filled(0, 0.75, 0)),
    "2 of 4 zero": ("filler", _filled(0, 0.5, 0)),
    "0.19 s of each 0.25 held": ("filler", _filled(0.25, 0.76, None)),
    "0.19 s of each 0.25 NaN": ("filler", _filled(0.25, 0.76, np.nan)),
}


@dataclass(frozen=True)
class Link:
    """Each sample of a stream: its value, its stamp, and when it arrives. All start at 0 s."""

    values: np.ndarray
    stamps: np.ndarray
    arrivals: np.ndarray

    @classmethod
    def of(cls, values, true_hz=256, chunk_s=0.125):
        stamps = np.arange(len(values)) / true_hz
        return cls(values, stamps, (stamps // chunk_s + 1) * chunk_s)

    def without(self, lost):
        return Link(self.values[~lost], self.stamps[~lost], self.arrivals[~lost])

    def during(self, from_s, length_s):
        return (self.arrivals > from_s) & (self.arrivals <= from_s + length_s)

    def stalled(self, from_s, length_s, stamped_late=False):
        """Hold samples back, and deliver them all at the end."""
        held = self.during(from_s, length_s)
        stamps = np.where(held & stamped_late, from_s + length_s, self.stamps)
        return Link(self.values, stamps, np.where(held, from_s + length_s, self.arrivals))

    def delayed(self, from_s, by_s):
        return replace(self, arrivals=self.arrivals + by_s * (self.arrivals > from_s))


def _packets(link, length_s, share):
    numbers = (link.arrivals // length_s).astype(int)
    return (np.random.default_rng(1).random(numbers.max() + 1) < share)[numbers]


# Each changes a link from a time on. No alarm may come later for any of these.
HICCUPS = {
    "a gap of 0.3 s": lambda link, s: link.without(link.during(s, 0.375)),
    "a gap of 2 s": lambda link, s: link.without(link.during(s, 2)),
    "a gap every 25 s": lambda link, s: link.without((link.arrivals - s) % 25 < 0.3),
    "2% NaN": lambda link, s: replace(
        link, values=np.where(_packets(link, 0.125, 0.02), np.nan, link.values)
    ),
    "a burst stamped late": lambda link, s: link.stalled(s, 1.5, stamped_late=True),
    "a long burst stamped late": lambda link, s: link.stalled(s, 2.75, stamped_late=True),
    "a chunk stamped early": lambda link, s: replace(
        link, stamps=link.stamps - 5 * link.during(s, 0.125)
    ),
    "a chunk stamped late": lambda link, s: replace(
        link, stamps=link.stamps + 5 * link.during(s, 0.125)
    ),
    "a stall": lambda link, s: link.stalled(s, 3.5),
    "chunks of 4 s": lambda link, s: replace(link, arrivals=np.ceil(link.arrivals / 4) * 4),
    **{
        f"stamps leap {by_s} s ahead": lambda link, s, by_s=by_s: replace(
            link, stamps=link.stamps + by_s * (link.arrivals > s)
        )
        for by_s in (1.5, 15, 250)
    },
    "the clock set back": lambda link, s: replace(
        link, stamps=link.stamps - 5000 * (link.arrivals > s)
    ),
}


def _at_rate(true_hz):
    def change(link, from_s):
        def stretched(times):
            return times + np.maximum(link.arrivals - from_s, 0) * (256 / true_hz - 1)

        return Link(link.values, stretched(link.stamps), stretched(link.arrivals))

    return change


# These must each be a fault, of one of the reasons given.
FAULTY = {
    "sends 128 Hz": ({"wrong_rate", "filler"}, _at_rate(128)),
    "sends 200 Hz": ({"wrong_rate"}, _at_rate(200)),
    "sends 1,000 Hz": ({"wrong_rate"}, _at_rate(1000)),
    "45% in small drops": (
        {"wrong_rate"},
        lambda link, s: link.without((link.arrivals > s) & (link.stamps % 0.1 < 0.045)),
    ),
    "45% of packets": (
        {"filler"},
        lambda link, s: link.without((link.arrivals > s) & _packets(link, 0.125, 0.45)),
    ),
    "late for good": ({"lag"}, lambda link, s: link.delayed(s, 7)),
    "stamps in ms": (
        {"bad_timestamps"},
        lambda link, s: replace(link, stamps=link.stamps + 999 * np.maximum(link.stamps - s, 0)),
    ),
    "stamps stand still": (
        {"bad_timestamps", "lag"},
        lambda link, s: replace(link, stamps=np.minimum(link.stamps, s)),
    ),
    "stamps are NaN": (
        {"bad_timestamps"},
        lambda link, s: replace(link, stamps=np.where(link.arrivals > s, np.nan, link.stamps)),
    ),
    "3 s lost in every 9": (
        {"gap", "no_data"},
        lambda link, s: link.without((link.arrivals > s) & ((link.arrivals - s) % 9 < 3)),
    ),
}
