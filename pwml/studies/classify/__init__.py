"""Whether the features tell the classes apart."""

from pwml.studies.classify.config import ClassifyConfig
from pwml.studies.classify.report import build
from pwml.studies.classify.work import prepare
from pwml.studies.study import Study

STUDY = Study(ClassifyConfig, prepare, build)
