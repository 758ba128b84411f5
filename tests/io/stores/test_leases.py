from concurrent.futures import ThreadPoolExecutor
from itertools import count
from threading import Event
from time import sleep

from bpa_spark.io.stores import leases
from bpa_spark.io.stores.location import Location


def test_a_holder_keeps_its_lease_for_many_leases(spark, tmp_path, monkeypatch):
    folder, seconds, has_waited = Location.of(spark, str(tmp_path)), count(), Event()

    def a_second_passes(_):
        beats = len(list(tmp_path.glob("*/beat-*")))
        for _ in range(500):
            if has_waited.is_set() or len(list(tmp_path.glob("*/beat-*"))) > beats:
                break
            sleep(0.01)
        if next(seconds) > 3 * leases.LEASE_SECONDS:
            has_waited.set()
        sleep(0.02)

    def rival():
        with leases.leased(folder):
            return has_waited.is_set()

    monkeypatch.setattr(leases, "sleep", a_second_passes)
    monkeypatch.setattr(leases, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(leases, "LEASE_SECONDS", 2)
    with ThreadPoolExecutor() as pool:
        with leases.leased(folder) as lease:
            came_after = pool.submit(rival)
            assert has_waited.wait(30)
            assert lease.is_intact()
        assert came_after.result()
    assert not list(tmp_path.iterdir())
