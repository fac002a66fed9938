"""A TFDS builder for every corpus. Importing this module registers them; TensorFlow is not needed.

import tensorflow_datasets as tfds
import tfds_builders.builders

train = tfds.data_source("icbhi", split="train")
"""

import collections
import dataclasses
import functools
import logging
import math
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets as tfds
from tensorflow_datasets.core.data_sources import base

from lungjax.io.errors import InputError
from lungjax.io.storage import files, parquet
from lungjax.runtime.prefetch import prefetch
from tfds_builders import download, reading, registry

# Otherwise TFDS may ask Google Cloud Storage about each dataset. There is no public switch.
tfds.core.utils.gcs_utils._is_gcs_disabled = True

_TEXTS = ("name", "patient", "label", "diagnosis", "device", "location", "sex")
_UNSPLIT = "unsplit"
_SHARD = 64  # Examples. Reading one means reading its shard's index.


class CorpusBuilder(tfds.core.ShardBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """One example per recording that has audio, in the publisher's splits, sorted by name.

    It is shard-based because TFDS's usual builder holds up to 1 GB of examples to shuffle them.
    `info.metadata["recordings"]` gives each example's annotations, split and position, and
    `info.metadata["faults"]` why any optional recording was left out.
    """

    VERSION = tfds.core.Version("1.1.0")
    RELEASE_NOTES: ClassVar = {
        "1.1.0": "Adds the ClassLabels label_id, diagnosis_id and events/label_id. Uses Parquet.",
        "1.0.0": "First release, with labels as text, stored as ArrayRecord.",
    }
    MANUAL_DOWNLOAD_INSTRUCTIONS = "Set `manual_dir` to a folder that holds the corpus or its zip."
    # Left to find this itself, TFDS imports importlib_resources, which it does not install.
    code_path = Path(__file__)

    def __init__(self, *, entries: Sequence[reading.Entry] | None = None, **kwargs: Any) -> None:
        """`entries`, where the corpus has been read already, take the place of `manual_dir`."""
        self._entries = entries
        # `tfds.data_source` asks for ArrayRecord unless told otherwise, and Windows has none.
        if kwargs.get("file_format") in (None, "array_record", tfds.core.FileFormat.ARRAY_RECORD):
            kwargs["file_format"] = "parquet"
        super().__init__(**kwargs)

    def as_data_source(self, split: Any = None, **options: Any) -> Any:
        """TFDS's own Parquet source holds a whole split in memory, and ignores `train[:10%]`."""
        if self.info.file_format != tfds.core.FileFormat.PARQUET:
            return super().as_data_source(split, **options)
        if split is None:
            split = {name: name for name in self.info.splits}
        if isinstance(split, dict):
            return {key: self.as_data_source(part, **options) for key, part in split.items()}
        if isinstance(split, list | tuple):
            return type(split)(self.as_data_source(part, **options) for part in split)
        options.pop("file_format", None)
        return _DataSource(self.info, split, **options)

    def _info(self) -> tfds.core.DatasetInfo:
        reader = registry.READERS.get(self.name)
        source = f"The {reader.title}" if reader else "A user's own"
        events = {
            "start": tfds.features.Tensor(shape=(None,), dtype=np.float32, doc="In seconds."),
            "end": tfds.features.Tensor(shape=(None,), dtype=np.float32, doc="In seconds."),
            "label": tfds.features.Tensor(shape=(None,), dtype=np.str_),
        }
        if reader and reader.events:
            events["label_id"] = tfds.features.Sequence(
                tfds.features.ClassLabel(names=reader.events)
            )
        classes = {
            f"{field}_id": tfds.features.ClassLabel(names=names, doc="-1 when unknown.")
            for field, names in self._classes().items()
        }
        features = {
            **dict.fromkeys(_TEXTS, np.str_),
            **classes,
            "age": tfds.features.Scalar(np.float32, doc="In years; NaN when unknown."),
            "audio": tfds.features.Tensor(shape=(None,), dtype=np.float32, encoding="bytes"),
            "sample_rate": np.int64,
            "events": events,
        }
        return tfds.core.DatasetInfo(
            builder=self,
            description=f"{source} lung sounds: mono audio at its recorded rate.",
            features=tfds.features.FeaturesDict(features),
            supervised_keys=("audio", next(iter(classes), "label")),
            homepage=reader and reader.homepage,
            citation=reader and reader.citation,
            metadata=tfds.core.MetadataDict(),
            disable_shuffling=True,
        )

    def _classes(self) -> dict[str, tuple[str, ...]]:
        """The fields of a recording whose values the corpus lists."""
        reader = registry.READERS.get(self.name)
        fields = {"label": reader.labels, "diagnosis": reader.diagnoses} if reader else {}
        return {field: names for field, names in fields.items() if names}

    def _download_and_prepare(self, dl_manager: Any, download_config: Any = None) -> None:
        """Reads `manual_dir` if it is given, or if its default holds the corpus; else downloads."""
        if self._entries is None:
            scratch = Path(dl_manager.download_dir)
            given = download_config and download_config.manual_dir
            source = Path(given or scratch / "manual").expanduser()
            if not given and self.name in download.SOURCES:
                if not (source.exists() and registry.own_files(self.name, source, scratch)):
                    source = download.download(self.name, scratch)
            elif not source.exists():
                raise InputError(f"{source}: no such folder. {self.MANUAL_DOWNLOAD_INSTRUCTIONS}")
            self._entries = registry.read(self.name, source, scratch).entries
        super()._download_and_prepare(dl_manager, download_config)

    def _shard_iterators_per_split(self, dl_manager: Any) -> dict[str, list[Any]]:
        splits = collections.defaultdict(list)
        for entry in sorted(self._entries or (), key=lambda entry: entry.recording.name):
            if entry.audio:
                splits[entry.details.get("split", entry.recording.split) or _UNSPLIT].append(entry)
        if not splits:
            raise InputError(f"This copy of {self.name} has annotations, but no audio.")
        self.info.metadata.update(recordings={}, faults={})
        written: collections.Counter[str] = collections.Counter()
        return {
            name: [
                functools.partial(self._examples, name, entries[first : first + _SHARD], written)
                for first in range(0, len(entries), _SHARD)
            ]
            for name, entries in splits.items()
        }

    def _examples(
        self, split: str, entries: Sequence[reading.Entry], written: collections.Counter[str]
    ) -> Iterator[tuple[int, dict[str, Any]]]:
        for entry, loaded in zip(entries, prefetch(_load, entries, files.THREADS), strict=True):
            if isinstance(loaded, InputError):
                self.info.metadata["faults"][entry.recording.name] = str(loaded)
                continue
            recording, samples, rate = loaded
            fields = dataclasses.asdict(recording)
            del fields["other"]  # Earlier releases share the cache, and fail on a new field.
            self.info.metadata["recordings"][recording.name] = [split, written[split], fields]
            annotations = self._annotations({**fields, **entry.details})
            example = {**annotations, "audio": samples, "sample_rate": rate}
            yield written[split], example
            written[split] += 1
            example.clear()  # It is written by now, but TFDS holds on to it to count the shard.

    def _annotations(self, fields: dict[str, Any]) -> dict[str, Any]:
        events = {key: [e[key] for e in fields["events"]] for key in ("start", "end", "label")}
        if "label_id" in self.info.features["events"]:
            events["label_id"] = events["label"]
        return {
            **{key: fields[key] for key in _TEXTS},
            **{
                f"{field}_id": fields[field] if fields[field] in names else -1
                for field, names in self._classes().items()
            },
            "age": math.nan if fields["age"] is None else fields["age"],
            "events": events,
        }

    def _example_writer(self) -> Any:
        is_parquet = self.info.file_format == tfds.core.FileFormat.PARQUET
        return types.SimpleNamespace(write=_write) if is_parquet else super()._example_writer()

    def _log_download_bytes(self) -> None:
        logging.getLogger(__name__).info("Building %s", self.data_dir)  # TFDS would print.

    def _log_download_done(self) -> None:
        logging.getLogger(__name__).info("Built %s", self.data_dir)


@dataclasses.dataclass(repr=False)
class _DataSource(base.BaseDataSource):
    def __post_init__(self) -> None:
        parts = base.file_instructions(self.dataset_info, self.split)
        self.data_source = parquet.Rows([(str(p.filename), p.skip, p.take) for p in parts])


def _write(path: Any, examples: Iterable[tuple[int, bytes]]) -> None:
    """TFDS's own Parquet writer holds a hundred examples at a time, in one row group."""
    parquet.write(path, (example for _, example in examples))


def _load(entry: reading.Entry) -> Any:
    try:
        return reading.load(entry)
    except InputError as error:
        if not entry.optional:
            raise
        return error


@functools.cache
def builder_class(name: str) -> type[CorpusBuilder]:
    """The builder of a corpus in the registry. Making it registers it with TFDS."""
    title = name.title().replace("_", "") + "Builder"
    # As a name of this module it can be pickled, with its data sources, for a loader's workers.
    globals()[title] = type(title, (CorpusBuilder,), {"name": name, "__module__": __name__})
    return globals()[title]


for _name in registry.names():
    builder_class(_name)
