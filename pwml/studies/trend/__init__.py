"""How the P wave's variability moves before AF begins."""

from pwml.studies.study import Study
from pwml.studies.trend.config import TrendConfig
from pwml.studies.trend.report import build
from pwml.studies.trend.work import prepare

STUDY = Study(TrendConfig, prepare, build)
