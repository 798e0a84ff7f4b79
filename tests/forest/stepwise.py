"""Both forest models in the vertical section, in short steps along one path.

Written from the rule in docs/forest.md, with nothing of the package's own calculation.
"""

import numpy as np
import shapely


def rubber_band(x, ground, hs, hr, tops=()):
    """At x, over the ground and some (x, elevation)."""
    ends = [(x[0], ground[0] + hs), (x[-1], ground[-1] + hr)]
    feet = [(x[0], -1e4), (x[-1], -1e4)]
    points = np.vstack([np.c_[x, ground][1:-1], ends, feet, np.reshape(tops, (-1, 2))])
    ring = shapely.get_coordinates(shapely.multipoints(points).convex_hull)
    upper = np.unique(ring[ring[:, 1] > -1e4], axis=0)
    return np.interp(x, *upper.T)


def _middles(values):
    return 0.5 * (values[1:] + values[:-1])


def _stands(x, sections):
    height, k = np.zeros((2, len(x) - 1))
    for entry, leave, own_height, own_k in sections:
        inside = (_middles(x) > entry) & (_middles(x) < leave)
        height[inside], k[inside] = own_height, own_k
    return height, k


def fan_top(gap, radius):
    sine, cosine = np.sin(np.radians(15)), np.cos(np.radians(15))
    if np.isinf(radius):
        return gap * sine / cosine
    if radius > 0:
        d = np.minimum(gap, radius * sine)
        return np.sqrt(radius**2 - (d - radius * sine) ** 2) - radius * cosine
    d = np.minimum(gap, -radius * (1 - sine))
    return -radius * cosine - np.sqrt(np.abs(radius**2 - (d - radius * sine) ** 2))


def sector_db(x, ground, band, sections, hs, hr, radius=5000, max_weight=2):
    height, k = _stands(x, sections)
    above = _middles(ground - band) + height
    counts = (height > 0) & (above > 0)
    if not counts.any():
        return 0.0
    lowered = np.minimum(height, above + hs + (hr - hs) * _middles(x) / x[-1])[counts]
    height, loss = height[counts], (np.diff(x) * k / 1000)[counts]
    found = []
    for end, gap in ((hs, x[:-1]), (hr, x[-1] - x[1:])):
        eff, full = np.maximum(lowered - end, 0), np.maximum(height - end, 0)
        share = eff / np.maximum(np.maximum(fan_top(gap[counts], radius), eff), 1e-300)
        first = np.lexsort((eff, share))[-1]
        if share[first] > 0:
            weighted = min(eff @ loss / eff[first], full @ loss / full[first])
            found.append((share[first], min(weighted, max_weight * loss.sum())))
    share, loss = max(found, key=lambda one: one[0], default=(0, 0))
    return -10 * np.log10(1 - share + share * 10 ** (-loss / 10))


def foliage_length(x, ground, band, sections):
    ends = complex(x[0], band[0]), complex(x[-1], band[-1])
    chord = ends[1] - ends[0]
    centre = sum(ends) / 2 - 1j * chord / abs(chord) * np.sqrt(5000**2 - abs(chord) ** 2 / 4)
    path = np.maximum(centre.imag + np.sqrt(5000**2 - (x - centre.real) ** 2), band)
    height, _ = _stands(x, sections)
    below = (height > 0) & (_middles(path - ground) < height)
    return np.hypot(np.diff(x), np.diff(path))[below].sum()
