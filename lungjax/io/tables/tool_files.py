"""Annotation files that are not tables, as tables: TextGrid, ELAN's eaf, subtitles and JSON."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from lungjax.io.errors import InputError

Record = tuple[str, dict[str, str]]
"""Where a row is in its file, and its cells by heading."""

_PRAAT_TOKEN = re.compile(r'"(?:[^"]++|"")*+"|!.*|[^\s"=]+')
_PRAAT_NUMBER = re.compile(r"[+-]?\.?\d[\d.eE+-]*")


def parse(text: str, path: Path) -> list[Record] | None:
    """The rows of such a file, which is told by its content. None for any other text."""
    top, suffix = text.lstrip()[:1000], path.suffix.lower()
    if re.match(r'File type\s*=\s*"ooTextFile', top) or suffix == ".textgrid":
        kind, rows = "a TextGrid in Praat's text or short text format", _textgrid
    elif "<ANNOTATION_DOCUMENT" in top or suffix == ".eaf":
        kind, rows = "an ELAN file", _eaf
    elif suffix in (".srt", ".vtt"):
        kind, rows = "subtitles", _subtitles
    elif re.match(r'(\[\s*)?\{\s*"', top) or suffix in (".json", ".jsonl"):
        kind, rows = "a JSON list of rows, or of Label Studio's tasks", _json
    else:
        return None
    try:
        return list(rows(text))
    except (ValueError, ElementTree.ParseError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as {kind} ({str(error)[:200]}).") from error
    except (LookupError, TypeError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: cannot be read as {kind} (a part is missing).") from error


def _textgrid(text: str) -> Iterator[Record]:
    """The long and the short format hold the same numbers and quoted texts, in the same order."""
    tokens = (t for t in _PRAAT_TOKEN.findall(text) if t[0] == '"' or _PRAAT_NUMBER.fullmatch(t))

    def take(quoted: bool = False) -> str:
        token = next(tokens, "")
        if not token or (token[0] == '"') != quoted:
            raise ValueError(f"{token[:40]} is out of place" if token else "it is cut off")
        return token[1:-1].replace('""', '"') if quoted else token

    if (kind := [take(True), take(True)][1]) != "TextGrid":
        raise ValueError(f"it holds a {kind}; save a Table as a tab-separated file")
    for _ in range(int([take(), take(), take()][2])):
        timed, tier, _, _, count = take(True) == "IntervalTier", take(True), take(), take(), take()
        for number in range(1, int(count) + 1):
            start = take()
            end, label = take() if timed else start, take(True)
            if label.strip():  # Praat fills the gaps between labels with empty intervals.
                cells = {"tmin": start, "tmax": end, "label": label, "tier": tier}
                yield f"interval {number} of tier {tier!r}", cells
    if next(tokens, ""):
        raise ValueError("it holds more than its sizes state")


def _eaf(text: str) -> Iterator[Record]:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities")
    root = ElementTree.fromstring(text.lstrip())
    media = [element.attrib for element in root.iter("MEDIA_DESCRIPTOR")]
    audio = min(media, key=lambda m: not m.get("MIME_TYPE", "").startswith("audio"), default={})
    file = audio.get("RELATIVE_MEDIA_URL") or audio.get("MEDIA_URL")
    slots = {
        slot.get("TIME_SLOT_ID"): str((int(value) + int(audio.get("TIME_ORIGIN", 0))) / 1000)
        for slot in root.iter("TIME_SLOT")
        if (value := slot.get("TIME_VALUE"))
    }
    by_id = {each.get("ANNOTATION_ID"): each for each in root.iterfind("TIER/ANNOTATION/*")}
    for tier in root.iter("TIER"):
        for annotation in tier.iterfind("ANNOTATION/*"):
            timed = annotation
            for _ in range(20):  # An annotation on a dependent tier has its parent's times.
                timed = by_id.get(timed.get("ANNOTATION_REF", ""), timed)
            cells = {
                "tmin": slots.get(timed.get("TIME_SLOT_REF1"), "unaligned"),
                "tmax": slots.get(timed.get("TIME_SLOT_REF2"), "unaligned"),
                "label": annotation.findtext("ANNOTATION_VALUE", ""),
                "tier": tier.get("TIER_ID", ""),
                "patient": tier.get("PARTICIPANT", ""),
            }
            place = f"annotation {annotation.get('ANNOTATION_ID')}"
            yield place, cells | ({"file": file} if file else {})


def _subtitles(text: str) -> Iterator[Record]:
    """SubRip and WebVTT, in which Audacity can export labels: a block of lines for each."""
    numbered = enumerate(map(str.strip, text.splitlines()), 1)
    for _, group in itertools.groupby(numbered, key=lambda pair: bool(pair[1])):
        numbers, lines = zip(*group, strict=True)
        if not lines[0] or lines[0].upper().startswith(("WEBVTT", "NOTE", "STYLE")):
            continue
        arrows = [i for i, line in enumerate(lines) if "-->" in line]
        if arrows not in ([0], [1]):
            raise ValueError(f"the block on line {numbers[0]} needs one line START --> END")
        start, _, end = lines[arrows[0]].partition("-->")
        cells = {"tmin": start, "tmax": end.strip().partition(" ")[0]}
        yield f"line {numbers[arrows[0]]}", cells | {"label": " ".join(lines[arrows[0] + 1 :])}


def _json(text: str) -> Iterator[Record]:
    try:
        entries = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        entries = [json.loads(line) for line in text.split("\n") if line.strip()]
    for number, entry in enumerate(entries if isinstance(entries, list) else [entries], 1):
        for row in _task(entry) if isinstance(entry.get("data"), dict) else [entry]:
            yield f"entry {number}", {_cell(key): _cell(value) for key, value in row.items()}


def _task(task: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A task of Label Studio's full export, as its CSV export has it: a row per annotation."""
    done = task.get("annotations") or task.get("completions") or []
    for annotation in [a for a in done if not a.get("was_cancelled")] or [{}]:
        controls: dict[str, list[Any]] = {}
        for result in annotation.get("result", []):
            if "value" in result:  # A relation between regions has none.
                controls.setdefault(result.get("from_name", "label"), []).append(result["value"])
        yield task["data"] | controls


def _cell(value: object) -> str:
    text = "" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text.encode(errors="replace").decode()  # JSON can spell half of a character.
