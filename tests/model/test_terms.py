"""The library of terms: its parser, its errors, and what follows from a declaration."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stepp_flow.errors import InputError
from stepp_flow.kernels.factors import factor_table
from stepp_flow.kernels.level_features import LevelFeature
from stepp_flow.kernels.tie_features import TieFeature
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.checks import missing_parts
from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.library import FACTORS
from stepp_flow.model.terms.parsing import parse_term, spelling

SIDES = st.sampled_from(list(FACTORS))
SPACES = st.text(" \t", max_size=2)
NAMES = st.sampled_from(["drinks", "pocket money", "a*b", "age (years)", "größe", "x.1", "{x}"])
COVARIATES = {
    "drinks": {"levels": [1, 2, 3], "ordered": True},
    "sex": {"levels": ["boy", "girl"], "persistence": "fixed"},
    "club": {"levels": ["none", "art", "sport"]},
}


def model_with(ties=(), behavior="drinks", memory=False, **keys):
    covariates = COVARIATES | {behavior: COVARIATES[behavior] | keys}
    return Model.parse({"covariates": covariates, "ties": {"terms": ties, "memory": memory}}, "study.toml")


@given(SIDES, st.data())
def test_a_term_is_read_back_whatever_its_spaces(side, data):
    uses, pieces = [], []
    for factor in data.draw(st.lists(st.sampled_from(list(FACTORS[side].values())), min_size=1, max_size=3)):
        argument = {"nothing": "", "step": str(data.draw(st.integers(1, 9)))}.get(
            factor.takes, data.draw(NAMES)
        )
        inside = argument or factor.bracketed
        words = [factor.name, "(", inside, ")"] if inside else [factor.name]
        pieces.append("".join(data.draw(SPACES) + word for word in words) + data.draw(SPACES))
        uses.append(Use(factor, argument))
    assert parse_term("*".join(pieces), side) == tuple(uses) == parse_term(spelling(tuple(uses)), side)


PIECES = [*"*() ,:^\n0-", "1", "kept", "sender", "influence", "step", "own", "drinks", "mutual", "egoX", "²"]


@settings(max_examples=300)
@given(SIDES, st.lists(st.sampled_from(PIECES), max_size=8).map("".join) | st.text(max_size=12))
def test_any_text_is_a_term_or_is_refused_with_an_example(side, text):
    try:
        uses = parse_term(text, side)
    except ValueError as error:
        outcome = str(error)
    else:
        outcome = uses
    if isinstance(outcome, str):
        assert re.fullmatch(r"in the term '.*An example: terms = \[.*\]\.", outcome, re.DOTALL)
    else:
        assert parse_term(spelling(outcome), side) == outcome


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"ties": ["kept", "sendr(drinks)"]},
            r"key ties.terms\[2\]: .*Did you mean 'sender\(drinks\)'\? An example",
        ),
        ({"ties": ["egoX(drinks)"]}, r"RSiena's name. Write 'sender\(drinks\)'"),
        ({"ties": ["egoXaltX(sex)"]}, r"Write 'sender\(sex\) \* receiver\(sex\)'"),
        ({"ties": ["recip"]}, "reciprocity = true"),
        ({"terms": ["avAlt(drinks)"]}, r"covariates.drinks.terms\[1\]: .*Write 'friends_mean\(drinks\)'"),
        ({"terms": ["sender(drinks)"]}, r"is about ties.*\[model.ties\]"),
        ({"ties": ["sender(drnks)"]}, r"ties.terms\[1\].*Did you mean 'drinks'"),
        ({"ties": ["sender"]}, r"needs a covariate's name.*'sender\(x\)'"),
        ({"ties": ["pair(sex)"]}, r"Try 'same\(sex\)'"),
        ({"ties": ["kept:sender(sex)"]}, r"Join factors with \*"),
        ({"ties": ["kept*kept*kept*kept"]}, "at most 3"),
        ({"ties": ["step(0)"]}, "Steps count from 1"),
        ({"ties": "kept"}, "write a list"),
        ({"ties": ["kept*sender(sex)", "sender(sex) * kept"]}, "are one term"),
        ({"ties": ["returned"], "memory": True}, "the key memory already gives, as ties.returned"),
        ({"ties": ["similar(drinks)"], "selection": True}, "the key selection already gives"),
        ({"terms": ["own(sex)"], "predictors": ["sex"]}, "the key predictors already gives"),
        ({"behavior": "club", "terms": ["upward"]}, "have no order"),
        ({"behavior": "sex", "terms": ["indegree"]}, "taken as given"),
    ],
)
def test_a_mistake_gets_its_place_and_its_remedy(keys, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        model_with(**keys)


def test_parameters_are_named_as_their_terms_were_written():
    ties = ["sender(drinks)", "similar(drinks) * kept", "receiver( club )", "pair(near)"]
    model = model_with(ties, "club", terms=["influence", "influence * own(sex)", "indegree"])
    assert [name for name in parameter_names(model) if name.startswith(("ties.", "club."))] == [
        "club.persistence",
        *("ties.sender(drinks)", "ties.sender(drinks).no_past", "ties.similar(drinks)*kept"),
        *("ties.receiver(club).art", "ties.receiver(club).art.no_past"),
        *("ties.receiver(club).sport", "ties.receiver(club).sport.no_past", "ties.pair(near)"),
        *("club.influence", "club.influence*own(sex)", "club.indegree.art", "club.indegree.sport"),
    ]


def test_a_product_that_lacks_a_part_is_pointed_out():
    def warnings(model):
        return " ".join(missing_parts([*model.tie_terms, *model.level_terms], model.ties.memory))

    ties, terms = ["similar(drinks) * kept"], ["influence * own(sex)", "influence * upward"]
    found = warnings(model_with(ties, terms=terms, influence="friends"))
    assert re.findall(r"product (\S+) lacks (.*?), so", found) == [
        ("ties.similar(drinks)*kept", "'similar(drinks)', 'kept'"),
        ("drinks.influence*own(sex)", "'own(sex)'"),
    ]
    keys = {"influence": "friends", "selection": True, "predictors": ["sex"]}
    assert not warnings(model_with(ties, memory=True, terms=terms, **keys))


def test_every_factor_has_a_feature_and_one_without_is_never_computed_as_another():
    for side, kinds in (("ties", TieFeature), ("levels", LevelFeature)):
        assert {factor.feature for factor in FACTORS[side].values()} == set(kinds.__members__)
    model = model_with(["kept"])
    (term,) = model.tie_terms
    unknown = replace(term, factors=(Use(replace(term.factors[0].factor, form="ancient")),))
    with pytest.raises(NotImplementedError, match="ancient has no feature"):
        factor_table(model, [unknown], TieFeature, np.zeros((1, 3)), None)


def test_a_coefficient_is_per_unit_and_its_prior_per_sd():
    model = model_with(["sender(drinks) * pair(near) * same(sex)"])
    trait, pair = np.array([[0, 0, 0], [2, 1, 0], [np.nan, 1, 1]]), np.array([[10.0], [np.nan], [16.0]])
    table = factor_table(model, model.tie_terms[:1], TieFeature, trait, pair)
    assert table.center.tolist() == [[1, 13, 0]]
    assert table.scale.tolist() == [1 * 3]
