# pwml fetch afpdb && pwml run paf-trend --cohort afpdb/cohort.csv
name: paf-trend
study: trend
description: >-
  Noriega's analysis of the 30 minutes before paroxysmal AF, with the records far from any AF as
  controls.
citation: "PAF Prediction Challenge Database: Moody et al., Computers in Cardiology 28:113, 2001."
span_min: 30
groups: cv_group
