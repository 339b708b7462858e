"""Which features differ between classes, or change between visits."""

from pwml.studies.differences.config import DifferencesConfig
from pwml.studies.differences.report import build
from pwml.studies.differences.work import prepare
from pwml.studies.study import Study

STUDY = Study(DifferencesConfig, prepare, build)
