"""Why a result is missing. The numbers are written to stores, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    """Values of every ``status`` variable."""

    OK = 0
    NO_DATA = 1
    LOW_FOLD = 2
    POOR_COVERAGE = 3  # a wide gap in azimuth or angle, judged by conditioning
    NO_HORIZON = 4
    WINDOW_OFF_TRACES = 5
    HORIZONS_CROSS = 6
    NOT_POSITIVE_DEFINITE = 7
    BAD_VELOCITY = 8
    NO_SIGNAL = 9
    AT_SEARCH_LIMIT = 10
    NO_SPLITTING = 11
    NOT_CONVERGED = 12
    NO_BACKGROUND = 13
