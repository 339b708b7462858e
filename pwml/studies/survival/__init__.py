"""Whether the features tell who will have an event sooner."""

from pwml.studies.study import Study
from pwml.studies.survival.config import SurvivalConfig
from pwml.studies.survival.report import build
from pwml.studies.survival.work import prepare

STUDY = Study(SurvivalConfig, prepare, build)
