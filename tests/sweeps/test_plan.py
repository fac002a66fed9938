import pytest

from lungjax import InputError
from lungjax.sweeps.plan import WINDOWS_REFUSES, bundled_sweeps, make_plan

GRID = """{
    "batch_size": [8, 16],
    "loss": {"plain": {}, "kl/2": {"losses.kl.weight": 0.5, "presets": {"cpu": {"steps": 7}}}},
}"""


@pytest.fixture
def write(tmp_path):
    def write(grid=GRID, more=""):
        body = f"lungjax.sweep(config='c_dnn', grid={grid}, {more})"
        (tmp_path / "mine.py").write_text(f"import lungjax\ndef get_config(): return {body}")
        return tmp_path / "mine.py"

    return write


def test_every_system_has_its_first_seed_before_any_has_its_second(write):
    plan = make_plan(write(more="seeds=(3, 4)"), "demo")
    systems = ["8,plain", "8,kl_2", "16,plain", "16,kl_2"]
    assert [t.name for t in plan.trials] == [f"{s}/seed_{k}" for k in (3, 4) for s in systems]
    last = plan.trials[-1].experiment()
    assert (last.seed, last.batch_size, last.losses["kl"]) == (4, 16, {"weight": 0.5})
    assert plan.trials[-1].labels == {"batch_size": "16", "loss": "kl/2"}


def test_the_user_wins_over_the_files_overrides_and_loses_to_its_grid(write):
    plan = make_plan(write(more="overrides={'steps': 3}"), "cpu", {"steps": 5}, seeds=[0])
    assert [trial.experiment().steps for trial in plan.trials] == [5, 7, 5, 7]


def test_a_stage_that_is_switched_off_stays_off():
    plan = make_plan("student", "demo", {"teacher.steps": 9}, seeds=[0])
    taught, alone, _ = (trial.experiment() for trial in plan.trials)
    assert taught.teacher.steps == 9 and alone.teacher is None


@pytest.mark.parametrize(
    ("only", "count"), [(["8"], 6), (["16,plain"], 3), (["*/seed_1"], 4), (["8", "plain"], 9)]
)
def test_only_takes_labels_systems_and_trials(write, only, count):
    assert len(make_plan(write(), "demo", only=only).trials) == count


@pytest.mark.parametrize(
    ("file", "asked", "message"),
    [
        ({"grid": "{}"}, {}, "needs a grid"),
        ({"grid": "{'steps': 3}"}, {}, "list of values"),
        ({"grid": "{'steps': [3, 3]}"}, {}, "one name"),
        ({"grid": "{'steps': ["}, {}, "mine.py"),
        ({"more": "seed=3"}, {}, "Did you mean seeds"),
        ({"more": "published={'8,plane': {}}"}, {}, "8,plain"),
        ({}, {"overrides": {"batch_size": 4}}, "--only"),
        ({}, {"overrides": {"seed": 4}}, "--seeds"),
        ({}, {"only": ["32"]}, "Unknown trial"),
    ],
)
def test_mistakes_are_named(write, file, asked, message):
    with pytest.raises(InputError, match=message):
        make_plan(write(**file), "demo", **asked)


def test_a_config_is_not_a_sweep(tiny_config):
    with pytest.raises(InputError, match="not a sweep"):
        make_plan(tiny_config, "demo")
    with pytest.raises(InputError, match="Did you mean protocols"):
        make_plan("protocol", "demo")


def test_names_of_systems_are_legal_on_windows():
    assert all(map(WINDOWS_REFUSES.fullmatch, ["aux", "NUL.1", "com1", "1."]))
    for name in bundled_sweeps():
        for system in make_plan(name, "cpu").systems:
            assert not WINDOWS_REFUSES.fullmatch(system.system)


def test_a_system_may_have_seeds_of_its_own(write):
    file = write("{'system': {'a': {'seeds': [7]}, 'b': {'steps': 1}}}", "seeds=(0, 1)")
    assert [t.name for t in make_plan(file, "demo").trials] == ["a/seed_7", "b/seed_0", "b/seed_1"]
    assert [t.name for t in make_plan(file, "demo", seeds=[3]).trials] == ["a/seed_3", "b/seed_3"]
    assert len(make_plan("reproduce", "cpu").trials) == 21 * 3 + 50
