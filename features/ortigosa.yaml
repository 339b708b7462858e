description: The 13 descriptors of the P wave in V1, with no low-pass (60 seconds).
citation: >-
  Ortigosa, Ayala and Cano: Variation of P-wave indices in paroxysmal atrial fibrillation patients
  before and after catheter ablation. Biomedical Signal Processing and Control 66, 2021,
  doi 10.1016/j.bspc.2021.102500.
features:
  - shape:
      leads: [V1]
      highpass_hz: null
      spline_baseline: true
      lowpass_hz: null
      epoch_s: 60
      average: mean
      adi_divisor: signed
