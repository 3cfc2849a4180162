"""Takes out of the spectra each rhythm whose field no brain makes, before any feature is computed.

A veto would hide a seizure that brings movement with it. So only the rhythm's own pattern is
turned down, to the power that it usually has, and what else the pairs carry is scored as ever.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from detector.arrays import Classifier, Flags, Floats, Recent
from detector.features.field import Field, Rhythms, for_long
from detector.features.spectra import SHORT_GAIN, Complex, Transforms, power_of
from detector.features.topography import plainly_cortical

_BINS = slice(2, 29)  # of the short spectrum: 1 to 14 Hz
_BURIED = 4.0  # a pair is buried in a second when it had so many times the power that is left
_HIDING_UV = 25.0  # root mean square; a seizure shows through less
_LATELY_S, _HIDDEN_FROM_S, _CLEAR_FROM_S = 10, 9, 5  # blinks, as people blink, hide nothing


class Cleaned(NamedTuple):
    """What taking artefacts out has found, by channel and second."""

    buried: Flags
    hidden: Flags  # buried for most of the last seconds
    excess: Floats  # the power that is left above the usual


class Cleaner:
    """Takes artefacts' rhythms out of the spectra.

    `judge` scores the measures of a rhythm, and over 0.5 it is an artefact.
    """

    def __init__(self, judge: Classifier, channels: Sequence[str]) -> None:
        self._judge, self._field = judge, Field(channels)
        self._buried = Recent(_LATELY_S)
        self._hidden = np.zeros(len(channels), bool)

    def forget(self) -> None:
        self._field.forget()

    def push(self, spectra: Transforms, trusted: Flags) -> Cleaned:
        """Clean `spectra` in place."""
        usual, found = self._field.push(spectra, trusted)
        raw = power_of(spectra.short[..., _BINS]).sum(axis=-1)
        for rhythms in found:
            if len(rhythms.seconds) and (bad := self._are_artefacts(rhythms.measures)).any():
                _turn_down(rhythms, bad, spectra, usual)
        left = power_of(spectra.short[..., _BINS]).sum(axis=-1)
        buried = raw > _BURIED * left
        hidden = self._lasting(buried & (raw > SHORT_GAIN * _HIDING_UV**2))
        return Cleaned(buried, hidden, left - usual[..., _BINS].sum(axis=-1))

    def _are_artefacts(self, measures: Floats) -> Flags:
        # The seizures that the judge learnt from wander over the head, and imitations do not. So it
        # doubts any large rhythm that stays in one place, as a seizure from one focus can.
        return (self._judge.score(measures) > 0.5) & ~plainly_cortical(measures)

    def _lasting(self, buried: Flags) -> Flags:
        counts = self._buried.push(buried[..., None].astype(float)).sum(axis=(2, 3))
        hidden: Flags = counts >= _HIDDEN_FROM_S
        if self._hidden.any() or hidden.any():
            for second in range(hidden.shape[1]):
                hidden[:, second] |= self._hidden & (counts[:, second] > _CLEAR_FROM_S)
                self._hidden = hidden[:, second].copy()
        return hidden


def _turn_down(rhythms: Rhythms, bad: Flags, spectra: Transforms, usual: Floats) -> None:
    seconds, patterns = rhythms.seconds[bad], rhythms.patterns[bad]
    places = rhythms.lanes, seconds[:, None]
    level = (patterns[:, None] ** 2 @ usual[places])[:, 0]
    touched, firsts = np.unique(seconds, return_index=True)
    for spectrum, allowed in zip(spectra, (level, for_long(level)), strict=True):
        course: Complex = (patterns[:, None] @ spectrum[places])[:, 0]
        course *= np.maximum(0, 1 - np.sqrt(allowed / power_of(course)))
        parts = patterns[..., None] * course[:, None]
        spectrum[rhythms.lanes, touched[:, None]] -= np.add.reduceat(parts, firsts)
