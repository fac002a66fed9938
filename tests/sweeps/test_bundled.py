import dataclasses
import re

import pytest

from lungjax import devices
from lungjax.config import SIZES
from lungjax.data.front_end import FrontEnd
from lungjax.settings import flatten
from lungjax.sweeps.plan import bundled_sweeps, make_plan
from lungjax.tasks import get_task
from lungjax.training.setup import trace

# These choose the items, make a patch of a given shape, or scale a term of the loss.
IDLE = r"^(seed|split|features|patches)\b|\.weight$"
QUICK = ("reproduce", "baselines")  # They hold the papers' systems. The others are slow.


@pytest.fixture(scope="module")
def traced():
    return {}


@pytest.mark.parametrize(
    "name",
    [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in bundled_sweeps()],
)
def test_every_trial_traces_a_step(name, traced):
    for trial in make_plan(name, "demo").trials:
        experiment = trial.experiment()
        settings = flatten(dataclasses.asdict(experiment)).items()
        shape = FrontEnd(experiment.features, experiment.patches, experiment.cycles).patch_shape
        key = shape, repr(sorted(pair for pair in settings if not re.search(IDLE, pair[0])))
        if key not in traced:
            traced[key] = len(trace(experiment, devices.make_mesh()))
        assert traced[key] == 1 + bool(experiment.teacher) + bool(experiment.refines)
        assert not experiment.model.get("weights"), "The demo size must download nothing."


@pytest.mark.parametrize("name", bundled_sweeps())
def test_a_dry_run_lists_the_trials_and_writes_nothing(name, command, tmp_path):
    code, out, _ = command("sweep", f"--config={name}", "--dry-run", f"--workdir={tmp_path}/w")
    assert code == 0 and not (tmp_path / "w").exists()
    assert all(trial.name in out for trial in make_plan(name, "demo").trials)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("name", bundled_sweeps())
def test_systems_differ_and_answer_the_tasks_of_their_published_figures(name, size):
    plan = make_plan(f"configs/sweeps/{name}.py", size)
    experiments = {system.system: system.experiment() for system in plan.systems}
    assert len(set(map(repr, experiments.values()))) == len(experiments)
    for system, figures in plan.sweep.published.items():
        task = get_task(experiments[system].task)
        kinds = {task.name + kind for kind in ("", " by patient", " one-vs-rest")}
        assert set(figures) <= {*kinds, task.coarse}
