description: The default for resting 12-lead ECGs; all of it works on 10 seconds.
features: [clinical, shape, similarity, rhythm]
