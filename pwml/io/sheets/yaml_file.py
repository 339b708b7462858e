"""YAML as people type it: safe, bounded, and with labels left as text."""

import math
import re
from os import PathLike
from pathlib import Path
from typing import Any

import yaml

from pwml.errors import InputError, warn
from pwml.io import limits
from pwml.io.files import naming, read_whole
from pwml.io.text import decode, tidy

_TAG = "tag:yaml.org,2002:"
_INTEGER = re.compile(r"-?(0|[1-9]\d{0,39})", re.ASCII)
_FLOAT = re.compile(r"-?((0|[1-9]\d*)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **{".inf": float("inf"), "-.inf": float("-inf"), ".nan": float("nan")},
}
# Their values name a run, a column or a class, so `TRUE` and `1.10` stay as typed.
TEXT_KEYS = frozenset(
    {"name", "run_name", "tags", "subject", "label", "positive", "groups", "covariates"}
)
_SAFE_TAGS = {_TAG + kind for kind in ("str", "seq", "map", "int", "float", "bool", "null")}
_WINDOWS_PATH = re.compile(
    r'"((?:[A-Za-z]:|[\w .-]+)(?:\\[\w .()-]+)+\.(?:csv|tsv|txt|xlsx|z?sav|dta|parquet|ya?ml|py))"'
)


def load_yaml(path: str | PathLike[str]) -> dict[str, Any]:
    """Return the mapping in a YAML file of any encoding."""
    with naming(str(path)):
        text, notes = decode(read_whole(Path(path), limits.MAX_YAML_BYTES))
        warn(*(f"{path}: {note}" for note in notes))
        data = parse_yaml(text, str(path))
        if data is None:
            raise InputError("it is empty. Write lines such as `key: value`.")
        if not isinstance(data, dict):
            raise InputError(
                "it must hold lines such as `key: value`, with a space after the colon."
            )
    return data


def parse_yaml(text: str, source: str | PathLike[str]) -> Any:
    """Return plain data. Keys, `yes`, `no`, `007` and dates are text; no tag runs code."""
    with naming(str(source)):
        limits.check_limit(len(text), limits.MAX_YAML_BYTES, "characters")
        try:
            text = _as_meant(text)
            _check_events(text)
            nodes = [node for node in yaml.compose_all(text, yaml.BaseLoader) if node.value != ""]
        except yaml.MarkedYAMLError as error:
            raise InputError(_explained(error)) from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError("it holds a character that YAML forbids. Type it again.") from None
        if len(nodes) > 1:
            raise InputError("it holds several YAML documents. Remove the `---` between them.")
        return _Builder().build(nodes[0], depth=0) if nodes else None


class _Dumper(yaml.SafeDumper):
    """Escapes the text that `parse_yaml` would tidy, or take for a number such as `1e3`."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        is_plain = _FLOAT.fullmatch(text) is None and not re.search(r"[^\w ./-]", text)
        is_path = "\\" in text and text.isprintable()  # in double quotes it would be taken as typed
        style = None if is_plain else "'" if is_path else '"'
        return self.represent_scalar(_TAG + "str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump_yaml(data: object) -> str:
    """Return YAML that `parse_yaml` reads back as the same plain data."""
    text = yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)
    return text.replace("\xa0", "\\_")  # such text is in double quotes


def _as_meant(text: str) -> str:
    """Undo what word processors and Windows do to YAML."""
    text = re.sub(r"(?m)^[ \xa0]+", lambda found: " " * len(found[0]), text)
    text = re.sub(r"(?<=[:,-])[\xa0\t]|\t(?=[ \t]{0,80}(#|$))", " ", text, flags=re.M)
    if not re.search(r"(?m)^ +\S", text):  # tabs alone are as clear as spaces alone
        text = re.sub(r"(?m)^\t+", lambda found: "  " * len(found[0]), text)
    # In double quotes, the \t of "data\test.csv" would be a tab.
    return _WINDOWS_PATH.sub(r"'\1'", text)


def _check_events(text: str) -> None:
    """Bound the nesting before the composer, which recurses, meets it."""
    depth = 0
    for n_events, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        limits.check_limit(depth, limits.MAX_NESTING, "levels of nesting")
        limits.check_limit(n_events, limits.MAX_YAML_VALUES, "values")
        if (tag := getattr(event, "tag", None)) and tag not in _SAFE_TAGS:
            raise InputError(f"the tag {tag} is not allowed. Use plain text, numbers and lists.")


def _explained(error: yaml.MarkedYAMLError) -> str:
    mark = error.problem_mark or error.context_mark
    line = mark.line if mark else 0
    opened = error.context_mark.line if error.context_mark else line
    where = f"line {line + 1}" if opened == line else f"lines {opened + 1} to {line + 1}"
    advice = "Check the indentation and brackets, and quote text that holds `: ` or `#`."
    if "\\t" in str(error.problem):
        advice = "Indent with spaces, not tabs."
    elif "escape" in str(error.problem):
        advice = "Write a Windows path without quotes, or with forward slashes."
    return f"{where}: not valid YAML ({error.problem}). {advice}"


class _Builder:
    """Turns nodes into plain data, counting each value as often as aliases repeat it."""

    def __init__(self) -> None:
        self._values = self._characters = 0

    def build(self, node: yaml.Node, depth: int, as_text: bool = False) -> Any:
        self._values += 1
        limits.check_limit(self._values, limits.MAX_YAML_VALUES, "values once aliases are expanded")
        limits.check_limit(depth, limits.MAX_NESTING, "levels of nesting once aliases are expanded")
        if isinstance(node, yaml.ScalarNode):
            self._characters += len(node.value)
            limits.check_limit(
                self._characters, limits.MAX_HEADER_BYTES, "characters once aliases are expanded"
            )
            return _scalar(node, as_text)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1, as_text) for item in node.value]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key_node, value_node in node.value:
            where = f"line {key_node.start_mark.line + 1}"
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{where}: a key must be plain text. Check the brackets.")
            key = key_node.value if key_node.style else tidy(key_node.value)
            if key in own:
                raise InputError(f"{where}: the key {key!r} appears twice. Keep one.")
            value = self.build(value_node, depth + 1, as_text or (depth == 0 and key in TEXT_KEYS))
            if key != "<<" or key_node.style:
                own[key] = value
                continue
            for mapping in value if isinstance(value, list) else [value]:
                if not isinstance(mapping, dict):
                    raise InputError(f"{where}: `<<` takes a mapping or a list of them.")
                inherited = mapping | inherited
        return inherited | own


def _scalar(node: yaml.ScalarNode, as_text: bool) -> Any:
    if node.style:
        return node.value
    text = tidy(node.value)
    if len(text) > 1 and text[0] + text[-1] in ("“”", "‘’", "„“"):  # noqa: RUF001
        return text[1:-1]
    if text in _WORDS and (not as_text or _WORDS[text] is None):
        return _WORDS[text]
    if not as_text and _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if not as_text and _FLOAT.fullmatch(text) else text
