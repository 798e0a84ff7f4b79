"""Numbers that the kernels share with the settings and the weather, which load no compiler."""

ZERO_CELSIUS_K = 273.15

# The sector model's defaults.
SECTOR_RADIUS_M = 5000
SECTOR_ANGLE_DEG = 15
SECTOR_MAX_WEIGHT = 2
