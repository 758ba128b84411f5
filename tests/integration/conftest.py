import pytest

from scripts import jars


@pytest.fixture(scope="session")
def spark_properties():
    ours, theirs = jars.graphframes(), jars.delta()
    return {key: ",".join(filter(None, [ours.get(key), theirs.get(key)])) for key in ours | theirs}
