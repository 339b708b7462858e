"""Files to recordings in mV with canonical lead names; cohort sheets and other tables."""

from pwml.io.annotations import read_annotations
from pwml.io.reading import open_recording, read, record_files
from pwml.io.recording import Recording
from pwml.io.user_readers import reader

__all__ = ["Recording", "open_recording", "read", "read_annotations", "reader", "record_files"]
