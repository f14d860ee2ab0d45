"""The library of terms. A *term* is a product of *factors*, with one coefficient in a log-odds.

factor.py     what a factor's declaration says
library.py    each factor, declared once: how it is written, what it reads, its words and its names in RSiena
parsing.py    from text such as "similar(drinks) * kept" to factors, or to an error that says what to write
term.py       a term: its factors, its parameter's name, and its words
shorthand.py  the terms that keys such as `memory` and `selection` stand for
written.py    the terms that a study lists under `terms`
listing.py    both, in the order of the parameters
checks.py     what is wrong with a list of terms, as far as can be told without the data

The numbers are in `kernels/tie_features.py` and `kernels/level_features.py`, which have a feature for each factor.
"""
