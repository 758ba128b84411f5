import subprocess
import sys

import numpy as np
import pytest

from bpa_spark import InputError, detect_in_memory
from tests.graphs import in_memory


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, None])
def test_a_bad_weight_is_named_counted_and_shown(weight):
    with pytest.raises(InputError, match=r"Column 'weight'.*: 2 found, for example src=2, dst=3"):
        in_memory([(1, 2, 1.0), (2, 3, weight), (3, 4, weight)])


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ([(1, None)], {}, "'dst' has rows with a null"),
        ([("a", "")], {}, "'dst' has rows with a null or empty id"),
        ([(1.5, 2.0)], {}, "such as 1.5, which are neither integers nor strings"),
        ([(1, "a")], {}, "mix integers and strings"),
        ([(1, 2), (2, 9)], {"vertices": [1, 2]}, "1 found, for example 9"),
        ([(1, 2)], {"vertices": [1, 2, 2]}, "repeats ids"),
        ([(1, 2)], {"partitions": 4, "blocks": 1}, "--blocks 2 or more"),
        ([(1, 2)], {"max_iteration": 4}, "Did you mean max_iterations"),
        ([(1, 2)], {"max_iterations": 0}, "must be 1 or more"),
        ([(1, 2)], {"seed": 1.5}, "must be a whole number"),
        ([(1, 2)], {"algorithm": "louvain"}, "one of bpa, bpa-l, lpa"),
        ([(1, 2)], {"resolution": np.nan}, "finite"),
        ([(1, 2)], {"alpha": 0.2}, "--algorithm bpa-l"),
        ([(1, 2)], {"preference": "fame"}, "no column 'fame'"),
        ([(1, 2)], {"initial": [1, 2]}, "must be a result, a table .* a dict"),
    ],
)
def test_bad_input_gets_a_clear_error(edges, options, message):
    with pytest.raises(InputError, match=message):
        in_memory(edges, **options)


def test_the_callers_arrays_may_be_read_only():
    src, dst = np.array([3, 1]), np.array([1, 2])
    src.flags.writeable = dst.flags.writeable = False
    assert detect_in_memory(src, dst).communities.tolist() == [1, 1, 1]


def test_it_knows_nothing_of_spark():
    program = (
        "import sys, bpa_spark; bpa_spark.detect_in_memory([1], [2]); print(sorted(sys.modules))"
    )
    modules = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert "'numba'" in modules
    assert "pyspark" not in modules
