"""The quality codes of a second of signal."""

from enum import IntEnum


class Status(IntEnum):
    """The quality of one second of one channel.

    From FLAT on, each is a fault's reason. A DOUBTFUL second is scored, and raises no onset.
    """

    GOOD = 0
    DOUBTFUL = 1
    WARMING_UP = 2
    FLAT = 3
    RAILED = 4
    NON_FINITE = 5
    AMPLITUDE_TOO_LOW = 6
    AMPLITUDE_TOO_HIGH = 7
    MAINS_HUM = 8
    NOISE = 9
    FROZEN = 10
    FILLER = 11
    CALIBRATION = 12
    ARTEFACT = 13  # alone among the faults, it leaves the channel scored
    MODEL_FAILED = 14  # the signal is sound, and a user's detector gave no score
