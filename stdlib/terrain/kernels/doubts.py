"""Why a result may not be trusted. A kernel gives these as bits, beside its value."""

VOID = 1
"""The path crosses ground whose height is unknown, so it has no value at all."""
FILLED = 2
LENGTH = 4
FREQUENCY = 8
ANTENNA = 16
HORIZON = 32
ATMOSPHERE = 64
PERCENTAGE = 128
LATITUDE = 256
NO_ROUNDED_EARTH = 512
