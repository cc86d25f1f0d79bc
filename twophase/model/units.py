"""Factors from the units of files and messages to SI."""

KW = 1e3
BAR = 1e5
MM = 1e-3
GRAVITY_M_S2 = 9.81
HOURS_A_YEAR = 8784  # a leap year
COMMON_YEAR_H = 8760
