"""AF and flutter episodes from a record's WFDB rhythm annotations."""

import numpy as np

from pwml.beats.trace import Floats
from pwml.io import Recording, read_annotations
from pwml.io.annotations import annotation_path

_ATRIAL = ("(AFIB", "(AFL", "(AF")


def is_annotated(recording: Recording, annotator: str) -> bool:
    """Return whether the record has an annotation file of that name."""
    return recording.path is not None and annotation_path(recording, annotator).is_file()


def labelled_episodes(recording: Recording, annotator: str) -> Floats | None:
    """Return episodes x 2: start and end, in seconds, of AF and flutter in the whole record.

    One that the annotations do not end lasts to the end of the recording. Annotations that name
    no rhythm at all give None. The signal is not read.
    """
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
