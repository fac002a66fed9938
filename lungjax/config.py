"""An experiment as data: a task, a protocol, a front end, and stages of training."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any, Literal

from ml_collections import ConfigDict

from lungjax import compat
from lungjax.edits import Config
from lungjax.settings import Settings, checked, flatten, require

SIZES = ("paper", "cpu", "demo")
ROLES = ("teacher", "refines")
"""The fields of a stage that hold an earlier stage."""
_QUICK: Settings = dict(
    model=dict(width=0.125),
    optimizer=dict(learning_rate=2e-3, schedule="cosine", warmup=0.05),
    batch_size=32,
    validations=4,
    select="last",
)


@dataclass(frozen=True)
class Split:
    """How items are divided.

    Attributes:
        protocol: One of `PROTOCOLS`. With `:validation` or `:training_folds` after its name, its
            test set is put aside, and held-out training patients are scored in its place.
        folds: For the k-fold protocols.
        test_share: The share of items that `random_holdout` tests on.
        test_patients: The patients of each class that `patient_holdout` tests on.
        validation_share: The share of the training set's patients held out for validation.
        seed: Apart from the training seed, so that seeds of a system share their test set.
        train_on: The corpora that `cross_corpus` trains on.
        calibration_folds: If not 0, the training set is cut into so many folds of patients, and
            a model is trained without each, for as many epochs. Their predictions then take the
            validation patients' place in a task's calibration and thresholds.
        weak_labels: Whether to train on the recordings that a task leaves out as weakly labelled.
        train_share: The share of the training patients that is used, for learning curves. A larger
            share holds a smaller one, and the test set stays the same.
    """

    protocol: str = "official"
    folds: int = 5
    test_share: float = 0.2
    test_patients: int = 4
    validation_share: float = 0.15
    seed: int = 0
    train_on: tuple[str, ...] = ()
    calibration_folds: int = 0
    weak_labels: bool = False
    train_share: float = 1.0

    def __post_init__(self) -> None:
        require(self.folds >= 2, "split.folds must be at least 2.")
        require(0 < self.test_share < 1, "split.test_share must lie between 0 and 1.")
        require(self.test_patients >= 1, "split.test_patients must be at least 1.")
        require(0 <= self.validation_share < 1, "split.validation_share must lie in [0, 1).")
        require(
            self.calibration_folds > 1 or not self.calibration_folds,
            "split.calibration_folds must be 0, or 2 or more.",
        )
        require(0 < self.train_share <= 1, "split.train_share must lie in (0, 1].")
        require(self.seed >= 0, "split.seed must not be negative.")


@dataclass(frozen=True)
class Patches:
    """How a clip becomes inputs of one shape.

    Attributes:
        frames: The width of a patch.
        overlap: The share of a patch that the next one repeats.
        repeat_to: A shorter clip is repeated up to this many seconds, and to one patch at least.
        fill: What lengthens it: the clip itself, or `silence`.
        remove_dc: Whether a clip's mean is first taken away.
        crop: Bins cut from both axes: at random in training, and evenly otherwise.
        standardize: Whether to scale each band by the training items' mean and deviation.
        fade: Seconds over which a clip fades in and out, before it is repeated.
    """

    frames: int = 64
    overlap: float = 0.0
    repeat_to: float = 0.0
    fill: Literal["repeat", "silence"] = "repeat"
    remove_dc: bool = False
    crop: int = 0
    standardize: bool = True
    fade: float = 0.0

    def __post_init__(self) -> None:
        require(
            0 <= self.crop < self.frames, "patches.frames must exceed patches.crop (0 or more)."
        )
        require(self.fade >= 0, "patches.fade must not be negative.")
        require(0 <= self.overlap < 1, "patches.overlap must lie in [0, 1).")


@dataclass(frozen=True)
class Optimizer:
    """An optimiser of Optax, and the schedule of its learning rate.

    Attributes:
        name: That of its function in `optax` or `optax.contrib`.
        options: Its other arguments, such as `momentum`.
        warmup: The share of the steps over which the rate rises from zero.
        l2: Adds `l2 / 2` times the squared parameters to the loss.
        weight_decay: The optimiser's own, if it has one. It is for kernels only, where it can be.
    """

    learning_rate: float = 1e-4
    schedule: Literal["constant", "cosine"] = "constant"
    warmup: float = 0.0
    l2: float = 0.0
    weight_decay: float = 0.0
    name: str = "adamw"
    options: Settings = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.learning_rate > 0, "optimizer.learning_rate must be positive.")
        require(0 <= self.warmup < 1, "optimizer.warmup must lie in [0, 1).")


@dataclass(frozen=True, kw_only=True)
class Stage:
    """The training of one model.

    Attributes:
        model: A `name` in `lungjax.models.MODELS`, and that model's fields.
        losses: The terms of the loss: see `lungjax.losses.weighted_sum`.
        sampler: A `name` in `SAMPLERS`, and its settings.
        augmentations: The settings of each of `AUGMENTATIONS`, in order. None switches one off.
        accumulate: Into how many parts a batch is cut, one going through the model at a time.
        epochs: Passes over the training patches.
        steps: Takes the place of `epochs` unless it is 0.
        validations: How often, evenly spaced, the validation patients are scored.
        select: Keep the weights with the `best` validation Score, or the `last` ones.
        average: If not 0, a running average of the weights is validated and kept in their place.
            This is the share of it that stays at each step, such as 0.999.
        classes: Train on these classes alone; on all if empty.
        freeze: Glob patterns of parameters that stay as they start.
        freeze_statistics: Whether a frozen batch normalisation keeps its statistics too, and
            normalises by them in training. If not, they follow the training data.
        teacher: A stage trained first, whose frozen embeddings the losses may use.
        refines: A stage trained first. Its frozen embedding is this stage's input. Where it
            predicts any of this stage's `classes`, this stage's prediction takes its place.
    """

    model: Settings = field(default_factory=dict)
    losses: dict[str, Settings | None] = field(default_factory=lambda: {"cross_entropy": {}})
    sampler: Settings = field(default_factory=lambda: {"name": "shuffled"})
    augmentations: dict[str, Settings | None] = field(default_factory=dict)
    optimizer: Optimizer = Optimizer()
    batch_size: int = 32
    accumulate: int = 1
    epochs: float = 100.0
    steps: int = 0
    validations: int = 10
    select: Literal["best", "last"] = "best"
    average: float = 0.0
    classes: tuple[str, ...] = ()
    freeze: tuple[str, ...] = ()
    teacher: "Stage | None" = None
    refines: "Stage | None" = None
    freeze_statistics: bool = True

    def __post_init__(self) -> None:
        for name in ("batch_size", "accumulate", "epochs", "validations"):
            require(getattr(self, name) > 0, f"{name} must be positive.")
        require(0 <= self.average < 1, "average must lie in [0, 1).")
        require(self.steps >= 0, "steps must not be negative.")
        require(self.batch_size % self.accumulate == 0, "accumulate must divide batch_size.")


@dataclass(frozen=True, kw_only=True)
class Experiment(Stage):
    """The stage that gives the predictions, and all that its earlier stages share with it.

    Attributes:
        normal: A manifest's normal class, where its name does not give it away.
        columns: A manifest's headings, where they are not recognised: the value of `--columns`.
        start: The stored name of `init_from`, a saved model to fine-tune. It supplies `model`,
            `features` and `patches`, but for the settings given here.
        inherit: Whether `init_from` supplies its weights too. If not, it is trained from scratch.
        breathing: The stored name of `hook_model`, a saved model for a hook to read, or one that
            holds such a model. It is saved with this one.
        hook_settings: Changes to the settings of the hook, which are saved with `hook_model`.
        stretch: The seconds of a long recording that `predict` judges at a time. With 0 it is that
            of `init_from`. Without either, a recording is judged whole.
        link_calibrations: For a joint task: whether each part's calibration is held near the first
            one's, and then moved to suit that part's own Score.
        features: The arguments of `lungjax.features.stack`.
        cycles: The settings of `lungjax.features.find_cycles`, for tasks that find their own.
        precision: The type that training computes in. Testing always uses float32.
        checkpoint_every: Steps between checkpoints. Each validation writes one too.
        size: The preset that has been applied; empty until one is.
    """

    task: str
    normal: str = ""
    columns: str = ""
    start: str = ""
    inherit: bool = True
    breathing: str = ""
    hook_settings: Settings = field(default_factory=dict)
    stretch: float = 0.0
    link_calibrations: bool = False
    features: Settings = field(default_factory=dict)
    patches: Patches = Patches()
    cycles: Settings = field(default_factory=dict)
    split: Split = Split()
    seed: int = 0
    precision: Literal["float32", "bfloat16"] = "float32"
    checkpoint_every: int = 500
    size: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.seed < 2**32, "seed must lie between 0 and 2**32.")
        require(self.checkpoint_every > 0, "checkpoint_every must be positive.")
        require(self.stretch == 0 or self.stretch >= 1, "stretch must be 0, or 1 second or more.")

    @property
    def init_from(self) -> str:
        return self.start

    @property
    def hook_model(self) -> str:
        return self.breathing

    def identity(self) -> Settings:
        """Its settings in a form to hash, which a setting that is added later does not change."""
        return compat.without_new_defaults(dataclasses.asdict(self))


def quick(**changes: Any) -> Settings:
    """A stage's preset for a short run: an eighth of the width, and a high rate that decays.

    Unless `changes` say otherwise, it sets `model.width=0.125`, `batch_size=32`, `validations=4`,
    `select="last"`, and a rate of 0.002 with a warm-up of 5% and a cosine schedule.
    """
    return _QUICK | {
        name: _QUICK.get(name, {}) | value if isinstance(value, dict) else value
        for name, value in changes.items()
    }


def stage(**settings: Any) -> Settings:
    """An earlier stage, as a config's `teacher` or `refines`. Takes the fields of `Stage`."""
    return dataclasses.asdict(Stage(**checked(Stage, compat.stored_names(settings), "")))


def experiment(*, presets: Settings | None = None, **settings: Any) -> ConfigDict:
    """A config at its published size. Takes the fields of `Experiment`.

    Args:
        presets: What changes at a size (`cpu`, `demo`), for a task's unit (such as
            `recording`), or for both (`cpu+recording`). Without a preset for `cpu` or `demo`,
            that size shortens the run through the settings that are not given here. No preset
            changes a value that is assigned to the config later.
    """
    values = dataclasses.asdict(parse(settings))
    written = set(flatten(settings)) | ({"steps"} if "epochs" in settings else set())
    if values["start"]:
        values["patches"] = settings.get("patches", {})  # Defaults must not hide the model's.
        written.add("model.width")
    usual = dict(cpu=quick(epochs=5), demo=quick(steps=300))
    unwritten = {size: _without_paths(preset, written) for size, preset in usual.items()}
    config = Config.of(values | dict(presets=unwritten | (presets or {}), published=_pairs(values)))
    config.__dict__[compat.RELEASED_PRESETS] = usual | (presets or {})
    return config


def parse(settings: Settings) -> Experiment:
    return Experiment(**checked(Experiment, compat.stored_names(settings), ""))


def _without_paths(settings: Settings, paths: set[str], prefix: str = "") -> Settings:
    kept = {
        name: _without_paths(value, paths, f"{prefix}{name}.") if isinstance(value, dict) else value
        for name, value in settings.items()
        if prefix + name not in paths
    }
    return {name: value for name, value in kept.items() if value != {}}


def _pairs(config: Settings) -> tuple[tuple[str, Any], ...]:
    """The values as the file gave them, which show the edits to a plain copy of a config."""
    return tuple(flatten(config).items())
