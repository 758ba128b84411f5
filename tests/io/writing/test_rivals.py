"""Two jobs on one output of an object store, paused or killed at each request."""

import json
from itertools import count
from random import Random

import pytest

from bpa_spark import InputError
from bpa_spark.io.stores import leases
from bpa_spark.io.writing.folder import OutputFolder
from tests.io.stores.memory import Client, Job

OUT, PARTS, DONE = "store:/out", ("data", "done.json"), "done"


@pytest.fixture(autouse=True)
def in_memory(monkeypatch):
    monkeypatch.setattr(leases, "sleep", lambda seconds: None)
    monkeypatch.setattr(leases, "LEASE_SECONDS", 1)


def files_of(name):
    """As with Spark, some names are a job's own and others the same for all."""
    extra = ["extra/part-old"] if name == "old" else []
    return dict.fromkeys([f"data/part-{name}", "data/_SUCCESS", *extra, "done.json"], name.encode())


def whole(name):
    listing = json.dumps(sorted(files_of(name)), indent=0).encode()
    return files_of(name) | {"_files.json": listing}


def store_with(files):
    return {f"{OUT}/{name}": data for name, data in files.items()}


def everything(store):
    return {key.removeprefix(f"{OUT}/"): data for key, data in store.items() if data is not None}


def visible(store):
    return {k: v for k, v in everything(store).items() if not k.startswith("_bpa-spark")}


def start(client, overwrite=True):
    return OutputFolder(client.at(OUT), PARTS, overwrite, ["extra"])


def job(store, name, overwrite=True, accepted=lambda: None):
    def write(staging):
        for file in files_of(name):
            (staging / file).write(name)

    def work(client):
        start(client, overwrite).publish(write, accepted)
        return DONE

    return Job(store, work)


def at_each_step(first, name, counts_reads=False, **options):
    """Yield a store, and a job on it that has come one step further each time."""
    for steps in count():
        store = dict(first)
        stopped = job(store, name, **options)
        if stopped.advance(steps, counts_reads):
            assert stopped.outcome == DONE
            assert steps > 20
            return
        yield store, stopped


def after_each_kill(first, name):
    """Yield the store as it is after each change."""
    store = dict(first)
    running = job(store, name)
    while not running.advance(1):
        yield dict(store)
    assert running.outcome == DONE


def require_recovery(store, *results):
    if "done.json" in visible(store):
        assert visible(store) in results
    start(Client(store))
    assert visible(store) in results


@pytest.mark.parametrize("old", [whole("old"), {}], ids=["replacing", "first"])
def test_a_kill_at_any_step_leaves_one_result_and_the_next_job_tidies_up(old):
    for store in after_each_kill(store_with(old), "a"):
        require_recovery(dict(store), old, whole("a"))
        assert job(store, "b").advance() == DONE
        assert everything(store) == whole("b")


def test_the_next_job_too_may_be_killed_at_any_step():
    seen = set()
    for first in after_each_kill(store_with(whole("old")), "a"):
        for store in after_each_kill(first, "b"):
            shape = tuple(sorted((len(key), key[-9:], data) for key, data in store.items() if data))
            if shape not in seen:
                seen.add(shape)
                require_recovery(store, *map(whole, ("old", "a", "b")))
    assert len(seen) > 200


def test_a_job_that_is_paused_at_any_request_while_another_publishes():
    for store, paused in at_each_step(store_with(whole("old")), "a", counts_reads=True):
        assert job(store, "b").advance() == DONE
        assert visible(store) == whole("b")
        assert paused.advance() == DONE
        assert everything(store) in (whole("a"), whole("b"))


def test_a_refused_job_changes_nothing():
    for store, paused in at_each_step(store_with(whole("old")), "a"):
        before = everything(store)
        refusal = job(store, "b", overwrite=False).advance()
        assert isinstance(refusal, InputError)
        assert "Add --overwrite" in str(refusal)
        if not any(leases.LEASE in name for name in before):  # Or it takes the other for dead.
            assert everything(store) == before
        assert paused.advance() == DONE
        assert everything(store) == whole("a")


def test_a_job_that_loses_the_race_for_an_empty_folder_is_refused():
    for store, paused in at_each_step({}, "a", overwrite=False):
        outcomes = {"b": job(store, "b", overwrite=False).advance(), "a": paused.advance()}
        (winner,) = (name for name, outcome in outcomes.items() if outcome == DONE)
        del outcomes[winner]
        assert "Add --overwrite" in str(*outcomes.values())
        assert everything(store) == whole(winner)


@pytest.mark.parametrize("overwrite", [True, False])
@pytest.mark.parametrize("kills", [True, False])
def test_two_live_jobs_in_any_order(monkeypatch, overwrite, kills):
    winners, old = set(), whole("old") if overwrite else {}
    for seed in range(40):
        monkeypatch.setattr(leases, "LEASE_SECONDS", 10**6)
        random, store, accepted = Random(seed), store_with(old), []
        jobs = {n: job(store, n, overwrite, lambda n=n, to=accepted: to.append(n)) for n in "ab"}
        requests_left = random.randrange(1000) if kills else float("inf")
        while not all(each.outcome for each in jobs.values()):
            steps = random.choice([1, 1, 2, 5, 20])
            jobs[random.choice("ab")].advance(steps, counts_reads=True)
            if (requests_left := requests_left - steps) < 0:
                jobs["a"].kill()
                monkeypatch.setattr(leases, "LEASE_SECONDS", 1)
            if "done.json" in visible(store):
                assert visible(store) in (old, whole("a"), whole("b")), seed
        done = {name for name, each in jobs.items() if each.outcome == DONE}
        assert "b" in done or (not overwrite and "Add --overwrite" in str(jobs["b"].outcome)), seed
        if kills:
            require_recovery(store, whole("a"), whole("b"))
        else:
            assert everything(store) == whole(accepted[-1]), seed
            assert sorted(done) == sorted(accepted), seed
            assert len(done) == 1 + overwrite, seed
        winners.add(accepted[-1])
    assert winners == {"a", "b"}


def test_a_part_that_a_woken_job_moved_aside_is_given_back():
    store = store_with(whole("b"))
    Client(store).rename(f"{OUT}/data", f"{OUT}/_bpa-spark-old-1/data")
    start(Client(store))
    assert everything(store) == whole("b")


@pytest.mark.parametrize("lost", ["data/part-a", "done.json"])
def test_a_staged_file_that_vanishes_is_noticed(lost):
    store = store_with(whole("old"))
    running = job(store, "a")
    while not any(leases.LEASE in k for k in store) or sum("_files" in k for k in store) < 2:
        running.advance(1)
    del store[next(key for key in store if "-new-" in key and key.endswith(lost))]
    assert f"{lost} is not as this job wrote it" in str(running.advance())
    assert everything(store) == whole("old")


def test_a_file_that_vanishes_during_the_swap_is_noticed():
    store = store_with(whole("old"))
    running = job(store, "a")
    while "data/part-a" not in visible(store):
        running.advance(1)
    del store[f"{OUT}/data/part-a"]
    assert "part-a is not as this job wrote it" in str(running.advance())
    assert everything(store) == whole("old")


def test_a_job_that_tries_again_may_replace_only_its_own_result():
    def write(staging):
        for file in files_of("a"):
            (staging / file).write("a")

    output = start(Client(store := {}), overwrite=False)
    output.publish(write)
    output.publish(write)
    job(store, "b").advance()
    with pytest.raises(InputError, match="Add --overwrite"):
        output.publish(write)
