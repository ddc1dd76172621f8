def test_a_benchmark_reports_figures_with_their_targets(reprieve, monkeypatch):
    monkeypatch.setattr("experiments.benchmark.planning._COMMANDS", ())
    monkeypatch.setattr("experiments.benchmark.planning._TARGETS", {"postpone": 1e9})
    timed, ratio = reprieve("benchmark planning --json").json["planning"]
    assert (timed["met"], ratio["met"], ratio["unit"]) == (True, None, "plain SciPy solves of (1)")
