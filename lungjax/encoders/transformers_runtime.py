"""An audio model of Transformers, by its name on the Hugging Face Hub or by its folder.

Layer `k` is the library's `hidden_states[k]`: 0 is the input of the first block. The last layer is
its `last_hidden_state`. Only the library's own classes are built, from safetensors.
"""

import contextlib
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lungjax.encoders.base import Encoder, Source, digest_of, require_extra, settings_for
from lungjax.io.errors import InputError
from lungjax.io.storage.cache import fingerprint
from lungjax.settings import Settings, require

FILES = ("config.json", "preprocessor_config.json", "model.safetensors")
_NAMES_CODE = re.compile("^_|implementation|auto_map|quantization|transformers_weights|kernels")
"""The entries of a config by which the library could be sent to other code or other files."""


class _DeepEnoughError(Exception):
    """Ends a forward pass that has reached the deepest layer asked for."""


def find(name: str, settings: Settings) -> Source | None:
    folder = Path(name).expanduser().absolute()
    local = folder.is_dir()
    if not (local or re.fullmatch(r"\w[\w.-]*/\w[\w.-]*", name)):
        return None
    missing = [each for each in FILES if local and not (folder / each).is_file()]
    require(
        not missing,
        f"{name}: not a saved model or a finished run. As a Transformers model, it lacks "
        f"{' and '.join(missing)}.",
    )
    require_extra(name, "transformers", "torch", "transformers")
    settings = settings_for(load, settings)
    files = [folder / each if local else _downloaded(name, each) for each in FILES]
    return Source(
        load,
        settings | {"files": files},
        digest_of(files[-1:]),
        fingerprint("transformers", digest_of(files[:-1]), settings),
        {"encoder": str(folder)} if local else {},
    )


def load(
    files: Sequence[Path],
    *,
    pad: bool = True,
    precision: Literal["float32", "bfloat16"] = "float32",
) -> Encoder:
    """Runs on a GPU if PyTorch has one.

    Args:
        files: Those of `FILES`.
        pad: Whether Whisper pads each clip to 30 s, as in its training. If not, its table of
            positions is cut to the clip. Either way, only the clip's own frames are given.
        precision: `bfloat16` is faster on processors that have it, and less exact.
    """
    import torch

    dtype, device = getattr(torch, precision), "cuda" if torch.cuda.is_available() else "cpu"
    model, extractor = _read(files, dtype)
    model, rate = model.to(device), extractor.sampling_rate
    whisper = model.config.model_type == "whisper"
    require(pad or whisper, "features.pad=False is only for Whisper, which pads to 30 s.")
    positions = model.embed_positions.weight if whisper else torch.empty(0)
    blocks = _blocks(model)
    for module in list(model.modules()):  # A normalised weight is computed once, not for each clip.
        for name in list(getattr(module, "parametrizations", ())):
            torch.nn.utils.parametrize.remove_parametrizations(module, name)

    def embed(waveform: np.ndarray, layers: Sequence[str]) -> dict[str, np.ndarray]:
        options, frames = {}, None
        if whisper:
            frames = -(-len(waveform) // (2 * extractor.hop_length))
        if frames and not pad:
            options["max_length"] = frames * 2 * extractor.hop_length
            model.config.max_source_positions = frames
            model.embed_positions = torch.nn.Embedding.from_pretrained(positions[:frames])
        inputs = extractor(waveform, sampling_rate=rate, return_tensors="pt", **options)
        x = inputs[extractor.model_input_names[0]].to(device, dtype)
        with torch.inference_mode():
            states = _hidden_states(model, blocks, x, max(map(int, layers)))
            return {k: states[int(k)][0, :frames].float().cpu().numpy() for k in layers}

    # AST's extractor drops what lies beyond its `max_length` frames of 10 ms.
    longest = min(getattr(extractor, "max_length", None) or 3000, 3000) / 100
    return Encoder(embed, rate, [str(k) for k in range(len(blocks) + 1)], longest=longest)


def _hidden_states(model: Any, blocks: Sequence[Any], x: Any, deepest: int) -> list[Any]:
    states = []

    def record(_: Any, arguments: tuple, keywords: Settings) -> None:
        states.append(arguments[0] if arguments else keywords["hidden_states"])
        if len(states) > deepest:
            raise _DeepEnoughError

    with contextlib.ExitStack() as hooks, contextlib.suppress(_DeepEnoughError):
        for block in blocks:
            hooks.enter_context(block.register_forward_pre_hook(record, with_kwargs=True))
        last = model(x).last_hidden_state
        states.append(last)
    return states


def _blocks(model: Any) -> Sequence[Any]:
    """The transformer's blocks; none if it does not keep them in one list."""
    lists = (
        module
        for name, module in model.named_modules()
        if re.fullmatch(r"(encoder\.)?layers?", name)
    )
    return next(lists, [])


def _read(files: Sequence[Path], dtype: Any) -> tuple[Any, Any]:
    """The model, without its decoder if it has one, and its feature extractor."""
    import transformers
    from transformers.models.auto.feature_extraction_auto import feature_extractor_class_from_name

    config, preparing = (
        {k: v for k, v in json.loads(file.read_bytes()).items() if not _NAMES_CODE.search(k)}
        for file in files[:2]
    )
    kind, folder = config.pop("model_type", None), files[-1].parent
    known = transformers.FEATURE_EXTRACTOR_MAPPING
    require(
        kind in transformers.CONFIG_MAPPING and transformers.CONFIG_MAPPING[kind] in known,
        f"{folder}: Transformers has no audio model of the type {kind!r}, and no code is run from "
        "a model's folder. If you trust its code, register it as a function: see docs/encoders.md.",
    )
    require(not (folder / "adapter_config.json").exists(), f"{folder}: holds an adapter. Merge it.")
    built = transformers.CONFIG_MAPPING[kind](**config)
    named = feature_extractor_class_from_name(preparing.get("feature_extractor_type", ""))
    extractor = (named or known[type(built)]).from_dict(preparing)
    with _quiet(transformers.logging):
        model, report = transformers.MODEL_MAPPING[type(built)].from_pretrained(
            folder,
            config=built,
            dtype=dtype,
            use_safetensors=True,
            use_kernels=False,  # They are code, which would be fetched from the Hub.
            local_files_only=True,
            output_loading_info=True,
        )
    # The library makes up missing weights at random. These ones take no part in encoding.
    unused = re.compile(r"masked_spec_embed|decoder\.")
    missing = sorted(key for key in report["missing_keys"] if not unused.search(key))
    require(not missing, f"{files[-1]}: lacks {len(missing)} tensors, such as {missing[:1]}.")
    return (model.get_encoder() if built.is_encoder_decoder else model).eval(), extractor


@contextlib.contextmanager
def _quiet(logging: Any) -> Iterator[None]:
    level, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        logging.set_verbosity(level)
        if bars:
            logging.enable_progress_bar()


def _downloaded(name: str, file: str) -> Path:
    """A copy that is on this machine is used without asking the Hub."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    try:
        cached = try_to_load_from_cache(name, file)
        return Path(cached if isinstance(cached, str) else hf_hub_download(name, file))
    except Exception as error:  # The hub's errors and its HTTP client's share no other base.
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"The encoder {name} is not a folder, and the Hugging Face Hub did not give its "
            f"{file}: {cause}"
        ) from error
