"""The figures in Šubelj & Bajec (2011), and how close a faithful implementation must come."""

from math import nan

ALGORITHMS = ("lpa", "bpa", "bpa-l")
RUNS = 1000

# For each measure and network: the mean under each of ALGORITHMS, or nan where none is given.
TABLES: dict[str, dict[str, tuple[float, float, float]]] = {
    "distinct partitions": {
        "karate": (184, 24, 19),
        "dolphins": (525, 39, 36),
        "books": (269, 37, 29),
        "football": (414, 180, 154),
        "jazz": (63, 22, 20),
        "elegans": (707, 76, 75),
    },
    "pairwise VOI": {
        "karate": (0.276, 0.199, 0.192),
        "dolphins": (0.256, 0.084, 0.079),
        "books": (0.124, 0.100, 0.100),
        "football": (0.095, 0.093, 0.087),
        "jazz": (0.107, 0.032, 0.029),
        "elegans": (0.124, 0.015, 0.015),
    },
    "VOI to truth": {
        "karate": (0.239, 0.145, 0.142),
        "dolphins": (0.363, 0.063, 0.062),
        "football": (0.155, 0.169, 0.168),
    },
    "mean conductance": {
        "karate": (0.285, 0.254, 0.242),
        "dolphins": (0.345, 0.082, 0.078),
        "books": (0.272, 0.063, 0.062),
        "football": (0.328, 0.295, 0.296),
        "jazz": (0.210, 0.141, 0.142),
        "elegans": (0.354, 0.120, 0.117),
        "netsci": (0.063, 0.006, 0.007),
        "power": (0.431, 0.129, 0.129),
        "euroroad": (0.442, 0.122, nan),
    },
    "modularity": {
        "karate": (0.355, 0.296, 0.301),
        "dolphins": (0.485, 0.377, 0.380),
        "books": (0.505, 0.460, 0.460),
        "football": (0.593, 0.602, 0.602),
        "jazz": (0.340, 0.285, 0.285),
        "elegans": (0.117, 0.036, 0.037),
        "netsci": (0.879, 0.945, 0.944),
        "power": (0.595, 0.888, 0.887),
        "euroroad": (0.562, 0.837, nan),
    },
    "iterations": {
        "karate": (3.8, 12.6, 12.8),
        "dolphins": (4.9, 21.5, 22.3),
        "books": (4.9, 31.0, 28.8),
        "football": (3.7, 23.4, 22.7),
        "jazz": (4.8, 25.9, 25.0),
        "elegans": (7.1, 16.1, 16.1),
    },
    "communities": {"euroroad": (343, 35, nan)},
    "fraction correct": {
        "karate": (nan, nan, 0.72),
        "dolphins": (nan, nan, 0.96),
        "football": (nan, nan, 0.81),
    },
}
GREEDY_VOI_TO_TRUTH = {"karate": 0.218, "dolphins": 0.257, "football": 0.323}


def bound(measure: str, network: str, published: float) -> float:
    """Return how far a mean over `RUNS` runs may lie from the published one."""
    bounds = {
        "distinct partitions": max(15, 0.3 * published),
        "mean conductance": 0.06 if network == "karate" else 0.02,
        "modularity": 0.04 if network == "karate" else 0.02,
        "iterations": 0.2 * published,
        "communities": 0.1 * published,
        "fraction correct": 0.05,
    }
    return bounds.get(measure, 0.02)
