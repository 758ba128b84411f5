import json

from scripts.benchmarks.event_log import profile_of


def test_the_critical_path_is_the_idle_time_and_each_stages_longest_task(tmp_path):
    tasks = [(0, 1000, 3000), (0, 2000, 5000), (1, 6000, 6500)]
    events = [{"Event": "SparkListenerApplicationStart", "Timestamp": 0}]
    events += [
        {
            "Event": "SparkListenerTaskEnd",
            "Stage ID": stage,
            "Task Info": {"Launch Time": launch, "Finish Time": finish},
        }
        for stage, launch, finish in tasks
    ]
    events += [{"Event": "SparkListenerApplicationEnd", "Timestamp": 8000}]
    (log := tmp_path / "log").write_text("\n".join(map(json.dumps, events)))
    profile = profile_of(log)
    assert (profile.outside, profile.work, profile.critical_path) == (3.5, 9, 7)
