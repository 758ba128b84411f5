"""Making a staging folder while other jobs remove what they find."""

from unittest import mock

import pytest
from pyspark.errors import PySparkException

from bpa_spark.io.stores.leases import StagingFolder


def staging_whose_token_fails(faults):
    folder = mock.MagicMock()
    touch = (folder / "token").touch
    touch.side_effect = faults
    return StagingFolder(folder), touch


def test_a_token_that_is_removed_several_times_is_made_again():
    staging, _ = staging_whose_token_fails([FileNotFoundError] * 3 + [None])
    assert staging.fill(lambda _: "written") == "written"


def test_a_folder_that_cannot_be_written_gives_its_own_error():
    staging, _ = staging_whose_token_fails(PermissionError)
    with pytest.raises(PermissionError):
        staging.fill(str)


def test_a_store_that_is_overloaded_is_not_asked_again_at_once():
    staging, touch = staging_whose_token_fails(PySparkException("429 Too Many Requests"))
    with pytest.raises(PySparkException):
        staging.fill(str)
    assert touch.call_count == 1
