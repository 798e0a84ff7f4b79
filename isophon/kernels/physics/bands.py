"""The eight octave bands."""

import numpy as np

BANDS_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
BAND_COUNT = len(BANDS_HZ)
A_WEIGHTING_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0.0, 1.2, 1.0, -1.1])
