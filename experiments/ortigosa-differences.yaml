# pwml run ortigosa-differences --cohort SHEET, where the sheet has a column `diagnosis` and a
# column `visit` that says `pre` or `post`.
name: ortigosa-differences
study: differences
description: >-
  The paper's Table 2: the P wave's shape before against after ablation, by the paired Wilcoxon
  test, and every two descriptors together by Hotelling's T2.
citation: >-
  Ortigosa N, Ayala G, Cano O. Variation of P-wave indices in paroxysmal atrial fibrillation
  patients before and after catheter ablation. Biomed Signal Process Control 66:102500, 2021.
label: diagnosis
features: [ortigosa]
visits: [pre, post]
set_size: 2
