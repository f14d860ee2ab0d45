"""A model and its data as design matrices, and the likelihood that is evaluated on them. Start at `matrices.py`.

coefficients.py     the one vector of coefficients, and where each parameter and random effect is in it
matrices.py         `Design`: the regression of the ties, and that of the next levels
patterns.py         the distinct rows of the first, which many dyads share
choices.py          the rows of the second
starting_levels.py  a predictor of each group's trend
estimability.py     written terms that the data cannot estimate
information.py      the two regressions' Fisher information
steps.py            the springs of the steps, at given positions
tie_intercept.py    the intercept that suits observed ties, where no fit gives one
transition.py       the log-likelihood and the law of the next step, for the public functions
"""
