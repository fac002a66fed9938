from benchmarks import measure


def test_sides_alternate_and_compilation_is_counted_apart(monkeypatch):
    clock, calls = [0.0], []
    monkeypatch.setattr(measure.time, "perf_counter", lambda: clock[0])

    def side(name, first, later):
        def work():
            clock[0] += later if name in calls else first
            calls.append(name)

        return work

    case = measure.Case("sum", "rows", 12, side("ours", 9, 1), side("peer", 4, 3))
    assert measure.measure(case) == measure.Result("sum", "rows", 12, 4, 3, 8, 1)
    assert calls == ["ours", "peer"] * 7
