import os

import pytest

from bpa_spark import SetupError
from bpa_spark.cli.session import follow_spark_home, require_same_spark


def test_a_site_whose_spark_cannot_be_followed_is_named(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "spark-submit").touch()
    (tmp_path / "jars").mkdir()
    (tmp_path / "jars" / "spark-core_2.12-3.5.1-amzn-0.jar").touch()
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))
    require_same_spark("3.5.8")
    with pytest.raises(SetupError, match=r"pip install pyspark==3\.5\.1, or unset SPARK_HOME"):
        require_same_spark("4.3.0")


def test_a_folder_without_spark_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SPARK_HOME", str(tmp_path))
    with pytest.raises(SetupError, match=r"SPARK_HOME \(.*\) has no bin/spark-submit"):
        require_same_spark("4.3.0")


def test_an_empty_name_counts_as_none(monkeypatch):
    monkeypatch.setenv("SPARK_HOME", "")
    follow_spark_home()
    assert "SPARK_HOME" not in os.environ
