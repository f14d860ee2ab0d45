"""Models with hidden likeness."""

from hypothesis import strategies as st

from stepp_flow.model.spec import Covariate, Model
from tests.support.terms import models_with_terms

# Three unordered levels have two scores, and the ordered `smokes` has one, without hidden likeness.
MODEL = Model(
    atomic_drift=False,
    stationary=True,
    ties={"reciprocity": True},
    covariates={
        "smokes": Covariate([0, 1, 2], ordered=True),
        "drinks": Covariate(["no", "beer", "wine"], influence="friends", hidden_likeness=True),
    },
)
TRUTH = {
    "basic_drift": 2.0,
    "drinks.persistence": 0.6,
    "ties.reciprocity": 1.0,
    "smokes.reluctance": 1.0,
    "smokes.preference.1": 0.0,
    "smokes.preference.2": 0.0,
    "drinks.influence": 1.0,
}


@st.composite
def models_with_likeness(draw):
    """A model with any terms, in which the last covariate that changes has hidden likeness, and perhaps others."""
    model = draw(models_with_terms().filter(lambda model: any(c.changes for c in model.covariates.values())))
    changing = [name for name, covariate in model.covariates.items() if covariate.changes]
    hidden = {
        name: model.covariates[name].model_copy(update={"hidden_likeness": True})
        for name in changing
        if name == changing[-1] or draw(st.booleans())
    }
    return model.model_copy(update={"covariates": model.covariates | hidden})
