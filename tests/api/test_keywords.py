"""The public functions spell out their options, as those are declared."""

import inspect
from dataclasses import fields

import pytest

from bpa_spark import detect_communities, detect_in_memory, evaluate
from bpa_spark.io.options import PartitionColumns, RunColumns
from bpa_spark.options import Criteria, FurtherTables, Options

RUN = Options, FurtherTables, RunColumns


@pytest.mark.parametrize(
    ("function", "groups", "only_on_spark"),
    [
        (detect_communities, RUN, set()),
        (detect_in_memory, RUN, {"work_dir", "exchange"}),
        (evaluate, (Criteria, PartitionColumns), set()),
    ],
)
def test_each_option_is_a_keyword_with_its_default_and_its_help(function, groups, only_on_spark):
    keywords = inspect.signature(function).parameters
    for option in (each for group in groups for each in fields(group)):
        if option.name not in only_on_spark:
            assert keywords[option.name].default == option.default, option.name
            assert f"\n    {option.name}: " in function.__doc__
