"""Feature sets and models against each other, within and across cohorts."""

from pwml.studies.compare.config import CompareConfig
from pwml.studies.compare.report import build
from pwml.studies.compare.work import arm_runs, features_file, prepare
from pwml.studies.study import Study

STUDY = Study(CompareConfig, prepare, build, features_file, arm_runs)
