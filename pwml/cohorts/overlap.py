"""Finds the same person in two cohorts, or twice in one table."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwml.cohorts.dataset import Dataset, signals_of
from pwml.errors import InputError, listed

# Two people do not agree in this many measurements that are not whole numbers.
FINGERPRINT_VALUES = 5
_REPEATS_BY_CHANCE = 0.02  # the share of rows that repeat in a table of precise values
_KEPT_BITS = 30  # a copy that passed through a spreadsheet differs in its last digits
REMOVE_COPIES = (
    "so a model would be tested on its own training data. Remove the duplicates from one sheet."
)


def fingerprints(subjects: Iterable[str], features: pd.DataFrame) -> list[bytes]:
    """Return a key for each row that only a duplicate shares; empty for a row of whole numbers.

    The key is its values, with the subject's name if they are too few to tell people apart.
    """
    mantissa, exponent = np.frexp(features.to_numpy(float))
    values = np.ldexp(np.round(mantissa * 2**_KEPT_BITS), exponent - _KEPT_BITS)
    values = np.where(np.isfinite(values), values, np.inf)
    fine = (values != values.round()).sum(axis=1)
    return [
        row.tobytes() + (subject.encode() if count < FINGERPRINT_VALUES else b"") if count else b""
        for subject, row, count in zip(subjects, values, fine.tolist(), strict=True)
    ]


def seen_in_training(train: Dataset, test: Dataset, shared: list[str]) -> pd.Series:
    """Return True for each test subject whose signal or measurements are a training subject's."""
    subjects = test.frame["subject"]
    used = train.records[train.records["subject"].isin(train.frame["subject"])]
    keys = _signal_keys(test.records)
    seen = subjects.isin(keys.index[keys.isin(set(_signal_keys(used)))])
    seen |= _copied_whole(train.frame[shared], test.frame[shared])
    known = set(fingerprints(train.frame["subject"], train.frame[shared])) - {b""}
    return seen | np.array([m in known for m in fingerprints(subjects, test.frame[shared])], bool)


def _copied_whole(train: pd.DataFrame, test: pd.DataFrame) -> NDArray[np.bool_]:
    """Return the test rows that are training rows, if most are and rows hardly ever repeat.

    One row of a narrow table may equal another by chance. Half of them cannot.
    """
    known, rows = (pd.Series(fingerprints([""] * len(one), one)) for one in (train, test))
    copied = (rows.isin(set(known)) & (rows != b"")).to_numpy()
    is_many = copied.sum() >= max(FINGERPRINT_VALUES, len(rows) / 2)
    return np.asarray(copied & is_many & (known.duplicated().mean() < _REPEATS_BY_CHANCE))


def _signal_keys(records: pd.DataFrame) -> pd.Series:
    """Return the hashes and likeness keys of recordings, indexed by subject."""
    texts = records.set_index("subject").reindex(columns=["digest", "likeness"]).astype(object)
    joined = texts["digest"].fillna("") + " " + texts["likeness"].fillna("")
    return joined.map(str.split).explode().dropna()


def refuse_shared_signals(a: Dataset, b: Dataset) -> None:
    """Refuse two cohorts that hold one recording, or parts of it."""
    both = signals_of(a.records).merge(signals_of(b.records), on="key")
    if pairs := dict.fromkeys(both["record_x"] + " = " + both["record_y"]):
        raise InputError(
            f"The cohorts {a.name!r} and {b.name!r} hold the same signal ({listed(pairs)}) for "
            f"{listed(both['subject_y'].unique())}, {REMOVE_COPIES}"
        )


def namesake_notes(trained_on: Iterable[str], tested: Iterable[str], name: str) -> list[str]:
    """Return a note if the test cohort `name` has subjects named like training ones."""
    if not (same := sorted(set(trained_on) & set(tested))):
        return []
    names = f"{len(same)} subject names" if len(same) > 1 else "a subject's name"
    return [
        f"The test cohort {name!r} shares {names} with the training cohort "
        f"({listed(same)}). If they are the same people, the test is not independent."
    ]


def copies(names: pd.Series, keys: pd.Series) -> list[str]:
    """Return `a = b` for each set of names that shared keys link. A name may have many keys.

    `joined_groups` links rows in the same way, but would load SciPy into a cached extraction.
    """
    repeated, sets = keys.duplicated(keep=False), dict[str, list[str]]()
    for _, same in names[repeated].groupby(keys[repeated], sort=False):
        firsts = dict.fromkeys(sets.get(name, [name])[0] for name in same)
        linked = [name for first in firsts for name in sets.get(first, [first])]
        sets |= dict.fromkeys(linked, linked)
    return [" = ".join(same) for name, same in sets.items() if name == same[0] and len(same) > 1]


def joined_groups(size: int, ties: Iterable[pd.Series]) -> NDArray[np.int64]:
    """Number the sets of rows that equal values link; each of `ties` is indexed by row."""
    from scipy.sparse import coo_array, csgraph  # slow to import, and only studies need it

    rows = np.arange(size)
    sources, targets = [rows], [rows]
    for tie in ties:
        sources.append(tie.index.to_numpy(int))
        targets.append(
            tie.index.to_series().groupby(tie.to_numpy()).transform("first").to_numpy(int)
        )
    links = np.concatenate(sources), np.concatenate(targets)
    graph = coo_array((np.ones(len(links[0])), links), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def linked_groups(
    frame: pd.DataFrame, column: str | None, signals: pd.DataFrame | None
) -> NDArray[np.int64]:
    """Number the sets of subjects that a shared group or a shared signal links."""
    ties = [frame[column].reset_index(drop=True).dropna()] if column else []
    if signals is not None:
        ties.append(
            signals["key"].set_axis(pd.Index(frame["subject"]).get_indexer(signals["subject"]))
        )
    return joined_groups(len(frame), ties)
