description: The 263 morphology, timing and wavelet features on X, Y and Z (10 minutes at 1,000 Hz).
citation: >-
  Filos, Tachmatzidis, Vassilikos and Chouvarda: The effect of medication on P-wave beat-to-beat
  variability in atrial fibrillation during sinus rhythm.
features:
  # The three sort the beats by shape once, as long as these settings are equal.
  - morphology: {leads: xyz, highpass_hz: 0.5, lowpass_hz: 40, clusters: 6, correlation: 0.9}
  - timing: {leads: xyz, highpass_hz: 0.5, lowpass_hz: 40, clusters: 6, correlation: 0.9}
  - wavelet: {leads: xyz, highpass_hz: 0.5, lowpass_hz: 40, clusters: 6, correlation: 0.9}
