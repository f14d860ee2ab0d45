"""However one survey is saved, `stepp new` reads the same ties, behavior and controls from it."""

from pathlib import Path

import numpy as np
import pytest

from tests.drafting import school
from tests.drafting.running import drafted


@pytest.mark.parametrize("save", school.SHAPES)
def test_the_shapes_of_published_surveys(save):
    save()
    found = drafted(*sorted(Path().iterdir()))
    assert list(map(tuple, found.panel["ties"].values.tolist())) == school.TIES
    assert found.panel["respondent"].all()
    assert found.panel["unknown_dyads"].size == 0

    behavior, sex, *others = found.model.covariates
    smoking = school.SMOKING.copy()
    if save in school.WITH_GAPS:
        smoking[:, school.GAPS] = -1
    np.testing.assert_array_equal(found.panel["level"].sel(covariate=behavior), smoking)
    np.testing.assert_array_equal(found.panel["level"].sel(covariate=sex)[0], school.SEX - 1)
    assert others == (["age_yrs"] if save is school.other_peoples_traits else [])
