from pwml import features as features
from pwml import models as models
from pwml import simulation as simulation
from pwml import stats as stats
from pwml.beats import Beats as Beats
from pwml.beats import find_beats as find_beats
from pwml.errors import InputError as InputError
from pwml.errors import PwmlWarning as PwmlWarning
from pwml.features import extractor as extractor
from pwml.io import Recording as Recording
from pwml.io import read as read
from pwml.io import reader as reader
from pwml.reporting.result import Result as Result
from pwml.workflow.extract import extract as extract
from pwml.workflow.past.result import load as load
from pwml.workflow.past.table import runs as runs
from pwml.workflow.predict import predict as predict
from pwml.workflow.run import run as run
from pwml.workflow.transformer import FeatureExtractor as FeatureExtractor

__version__: str
