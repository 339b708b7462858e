description: Morphological variability in 2-minute windows of three Holter leads.
citation: >-
  Noriega et al.: P-wave morphological variability exacerbation prior to atrial fibrillation
  episodes.
features:
  - mad:
      leads: three
      highpass_hz: 0.5
      lowpass_hz: 40
      filter_order: 6
      epoch_s: 120
      before_r_ms: 220
      wave_ms: 140
      basis_after_s: 60
      basis_waves: 60
