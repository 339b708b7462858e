description: Beat-to-beat and spatial similarity, with their confounders (5 minutes, 12 or more leads).
citation: >-
  Laureanti et al.: Beat-to-beat P-wave variability increases from paroxysmal to persistent atrial
  fibrillation. Computing in Cardiology 2020, doi 10.22489/CinC.2020.205.
features:
  - similarity:
      leads: all
      highpass_hz: 0.5
      filter_order: 4
      lowpass_hz: 80
      lowpass_kind: fir
      align_lead: II
      dbscan: true
  - confounders: {leads: all, highpass_hz: 0.5, filter_order: 4, lowpass_hz: 80, lowpass_kind: fir}
