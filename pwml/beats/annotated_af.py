"""AF and flutter episodes from a record's WFDB rhythm annotations."""

from pathlib import Path

import numpy as np

from pwml.beats.trace import Floats
from pwml.io import Recording, read_annotations

_ATRIAL = ("(AFIB", "(AFL", "(AF")


def is_annotated(recording: Recording, annotator: str) -> bool:
    """Return whether the record has an annotation file of that name."""
    if recording.path is None:
        return False
    return Path(f"{recording.path.with_suffix('')}.{annotator.lstrip('.')}").is_file()


def af_episodes(recording: Recording, annotator: str) -> Floats:
    """Return episodes x 2: start and end, in seconds, of AF and flutter in the whole record.

    One that the annotations do not end lasts to the end of the recording. The signal is not read.
    """
    found = labelled_episodes(recording, annotator)
    return np.empty((0, 2)) if found is None else found


def labelled_episodes(recording: Recording, annotator: str) -> Floats | None:
    """Return the same as `af_episodes`, but None where the file names no rhythm at all."""
    labels = read_annotations(recording, annotator)
    notes = np.char.upper(np.char.strip(labels.notes))
    changes = np.flatnonzero(np.char.startswith(notes, "("))
    if not len(changes):
        return None
    changes = changes[np.argsort(labels.times_s[changes], kind="stable")]
    times_s = labels.times_s[changes]
    times_s = np.r_[times_s, max(times_s[-1], recording.start_s + recording.duration_s)]
    atrial = np.isin(notes[changes], _ATRIAL)
    return np.reshape(times_s[np.diff(atrial, prepend=False, append=False)], (-1, 2))
