"""Between levels and energies."""

import math

import numpy as np

DB_PER_LOG = 10 / math.log(10)
"""10 lg x is DB_PER_LOG * ln x."""

FAINTEST = np.float32(1e-37)
"""The least float32 energy of a source in range: only silence may sum to 0."""
FAINTEST_FLOAT64 = 1e-280
"""The same in the plain calculation, however far a high band has travelled."""
