description: The default for long records with few leads and a low sampling rate.
features: [rhythm, shape, similarity, morphology, mad]
