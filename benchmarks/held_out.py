"""What the accuracy benchmarks share: the data, the scorer, and beats from cross-validation."""

import importlib.util
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import pwml.io
from pwml.beats import Beats
from pwml.beats.find import analyse
from pwml.beats.network import load_weights
from training.databases import fold_weights, records

# The database, the annotator and the lead that is scored: without one, each record's first.
SETS = {
    "LUDB II": ("ludb", "ii", "II"),
    "LUDB V1": ("ludb", "v1", "V1"),
    "QTDB": ("qtdb", "q1c", None),
}


def data_folder() -> Path:
    """Return the folder of the PhysioNet databases."""
    if "PWML_DATA" not in os.environ:
        raise SystemExit("Set PWML_DATA to the folder that holds ludb, qtdb and the others.")
    return Path(os.environ["PWML_DATA"])


def scorer() -> ModuleType:
    """Return the independent scorer, tools/score_beats.py in PWML_SHARED."""
    shared = Path(os.environ.get("PWML_SHARED", Path(__file__).parents[2] / "shared"))
    path = shared / "tools" / "score_beats.py"
    spec = importlib.util.spec_from_file_location("score_beats", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise SystemExit(f"{path} is missing. Set PWML_SHARED to the folder that holds tools/.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def held_out_beats(database: str) -> Iterator[tuple[Path, Beats]]:
    """Yield each record's beats, from the network that never saw its subject."""
    for path, fold in records(data_folder(), database).items():
        yield path, analyse(pwml.io.open_recording(path), weights=load_weights(fold_weights(fold)))
