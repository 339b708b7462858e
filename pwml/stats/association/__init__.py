"""The added-value test: are features associated with an outcome, given the covariates?"""
