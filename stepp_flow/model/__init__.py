"""What a model is, before any data. Start at `spec.py`.

spec.py            `Model`: the space, the keys of the ties, and the covariates
covariate.py       one covariate's levels, forces and keys
terms/             the library of factors, and the terms that keys and written products make of them
parameters.py      the vector θ: each parameter's name, label and range
random_effects.py  what each actor, wave and group adds of its own
layout.py          the forces and the combinations of next levels, as arrays for the kernels
paper.py           whether a model is the paper's own, which has a faster path
"""
