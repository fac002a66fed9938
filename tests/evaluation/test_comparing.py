import json

import numpy as np
import pytest

import lungjax
from tests.written_runs import LABELS, PATIENTS, answers_with, score, write_run

TASK = "icbhi/1-1"


def write_table(path, predicted, rows=range(160), truth=True):
    lines = [f"take{k}_0-1000,{predicted[k]}" + f",{LABELS[k]},{PATIENTS[k]}" * truth for k in rows]
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(["item,predicted" + ",label,patient" * truth, *lines]))


def test_runs_and_tables_in_any_order_give_one_answer(tmp_path, command):
    weak, strong = ([answers_with(skill, seed) for seed in range(3)] for skill in (0.3, 0.8))
    order = np.random.default_rng(0).permutation(160)
    for seed in range(3):
        write_run(tmp_path / f"weak/{seed}", weak[seed], seed=seed)
        write_run(tmp_path / f"strong/{seed}", strong[seed], seed=seed, batch_size=8)
        write_table(tmp_path / f"weak_tables/{seed}.csv", weak[seed])
        write_table(tmp_path / f"strong_tables/{seed}.csv", strong[seed], order, truth=False)
    found = [
        lungjax.compare(tmp_path / a, tmp_path / b, task=TASK)
        for a, b in [
            ("weak", "strong"),
            ("weak", "strong_tables"),
            ("weak_tables", "strong_tables"),
        ]
    ]
    expected = np.mean([score(b) - score(a) for a, b in zip(weak, strong, strict=True)])
    for each in found:
        assert (each["verdict"], each["seeds"]) == ("better", [3, 3])
        assert each["difference"] == pytest.approx(expected)
        assert each["interval"] == pytest.approx(found[0]["interval"])
    code, out, _ = command("compare", tmp_path / "strong", tmp_path / "weak")
    assert code == 0 and "weak is worse than strong" in out.splitlines()[0] and "OVERLAP" in out
    _, out, _ = command("compare", tmp_path / "weak", tmp_path / "strong", "--format=json")
    assert json.loads(out)["p_value"] == found[0]["p_value"] < 0.05
    assert (
        "is better than" in lungjax.report([tmp_path / "weak", tmp_path / "strong"]).split("\n")[0]
    )
    assert (
        lungjax.compare(tmp_path / "weak", tmp_path / "strong", "icbhi/1-2")["task"] == "icbhi/1-2"
    )


def test_one_seed_gives_no_verdict_and_says_how_to_get_one(tmp_path):
    write_run(tmp_path / "a", answers_with(0.1))
    write_run(tmp_path / "b", answers_with(0.9), seed=1)
    found = lungjax.compare(tmp_path / "a", tmp_path / "b")
    assert (found["verdict"], found["interval"], found["p_value"]) == ("too few seeds", None, None)
    assert found["difference"] > 40 and "--config.seed=1" in found["sentence"]


def test_what_cannot_be_compared_is_refused(tmp_path):
    good = answers_with(0.5)
    write_run(tmp_path / "run", good)
    write_run(tmp_path / "other", good, **{"split.protocol": "random_holdout"})
    write_run(tmp_path / "mixed/a", good)
    write_run(tmp_path / "mixed/b", good, seed=1, batch_size=8)
    write_run(tmp_path / "crashed/a", good)
    write_run(tmp_path / "crashed/b", good, seed=1)
    (tmp_path / "crashed/b/metrics.json").unlink()
    write_table(tmp_path / "whole.csv", good)
    write_table(tmp_path / "bare.csv", good, truth=False)
    write_table(tmp_path / "part.csv", good, [0, *range(150)])
    text = (tmp_path / "whole.csv").read_text()
    (tmp_path / "moved.csv").write_text(text.replace("person19", "person20"))
    for a, b, task, message in [
        ("run", "other", "", "Different test sets.* 160 test items in common"),
        ("run", "mixed", "", "holds 2 systems"),
        ("run", "crashed", "", "b has not finished"),
        ("run", "run", "icbhi/2-1", "Did you mean"),
        ("whole.csv", "whole.csv", "", "need --task"),
        ("bare.csv", "bare.csv", TASK, "`label` and `patient`"),
        ("whole.csv", "part.csv", TASK, "10 missing: 'take150_0-1000'.*\n  1 repeated"),
        ("whole.csv", "moved.csv", TASK, "line 154: take152_0-1000 has another patient"),
    ]:
        with pytest.raises(lungjax.InputError, match=message):
            lungjax.compare(tmp_path / a, tmp_path / b, task)
