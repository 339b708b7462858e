description: Beat-by-beat principal components across the leads (5 minutes, 12 leads).
citation: >-
  Corino et al.: Beat-to-beat analysis of P waves in patient with atrial fibrillation history.
  Computing in Cardiology 2016.
features:
  - eigen:
      leads: twelve
      highpass_hz: 0.5
      lowpass_hz: 40
      before_r_ms: 300
      window_ms: 200
      min_correlation: 0.95
      max_deviation: 0.3
      unit_variance: true
