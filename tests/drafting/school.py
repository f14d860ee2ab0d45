"""One simulated school survey, saved in the shapes that published studies have. Each function saves one shape."""

import numpy as np
import pandas as pd

SIZE, WAVES, MOST = 30, 3, 4
_rng = np.random.default_rng(26)
SEX = np.arange(SIZE) % 2 + 1
SMOKING = _rng.integers(4, size=(WAVES, SIZE))
# By wave and pupil, the places of those whom it names.
FRIENDS = [
    [
        _rng.choice(np.delete(np.arange(SIZE), i), _rng.integers(1, MOST + 1), replace=False)
        for i in range(SIZE)
    ]
    for _ in range(WAVES)
]
TIES = sorted((w, i, int(j)) for w in range(WAVES) for i in range(SIZE) for j in FRIENDS[w][i])
IDS = np.arange(SIZE) + 4101
GAPS = [3, 11, 17]  # those who give no answer on smoking, where a shape has codes for that


def nominations(wave, heading, ids=IDS, keep=lambda j: True, gap=""):
    """Columns of IDs, named by `heading` with the nomination's number."""
    named = [[ids[j] for j in row if keep(j)] for row in FRIENDS[wave]]
    return {heading.format(k + 1): [row[k] if k < len(row) else gap for row in named] for k in range(MOST)}


def smoking(wave, codes=()):
    values = SMOKING[wave].astype(object)
    values[GAPS[: len(codes)]] = codes
    return values


def matrix(wave, tie=1, no_tie=0):
    cells = np.full((SIZE, SIZE), no_tie, dtype=object)
    for i, row in enumerate(FRIENDS[wave]):
        cells[i, row] = tie
    return pd.DataFrame(cells, IDS, IDS)


def other_relation(wave):
    return matrix(wave).T


def save(name, columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def pupils(ids=IDS, waves=(1, 2, 3), **more):
    """A long table of the answers. `more` columns are (wave, pupil), or (pupil)."""
    columns = {"id": ids, "wave": np.array(waves)[:, None], "sex": SEX, "smoking": SMOKING, **more}
    save("pupils.csv", {name: np.broadcast_to(v, (WAVES, SIZE)).ravel() for name, v in columns.items()})


def edge_list(ids=IDS):
    rows = [(w + 1, ids[i], ids[j]) for w, i, j in TIES]
    pd.DataFrame(rows, columns=["wave", "from", "to"]).to_csv("friends.csv", index=False)


def wide_sheet(mark, friend="friend{}", codes=(), ids="id"):
    """`mark(name, wave)` is a question's heading in a wave."""
    columns = {ids: IDS, "sex": SEX}
    for wave in range(WAVES):
        answers = {"smoking": smoking(wave, codes), **nominations(wave, friend)}
        columns |= {mark(name, wave): values for name, values in answers.items()}
    save("survey.csv", columns)


def boys_and_girls_with_long_codes():
    for w in range(WAVES):
        boys = nominations(w, "MF_AID{}", keep=lambda j: SEX[j] == 1, gap=99999999)
        girls = nominations(w, "FF_AID{}", keep=lambda j: SEX[j] == 2, gap=77777777)
        answers = {"AID": IDS, "BIO_SEX": SEX, f"H{w + 1}SMOKE": smoking(w, (96, 97, 98))}
        save(f"wave{w + 1}.csv", answers | boys | girls)


def years_in_front_with_negative_codes():
    wide_sheet(lambda name, w: f"y{w + 1}_{name}", "bfs_{}", (-88, -55, -99), ids="youthid")


def baseline_and_follow_ups():
    wide_sheet(lambda name, w: f"{name}_{('bl', 'fu1', 'fu2')[w]}", "pal{}", (7, 8, 9))


def pre_mid_post_with_numbered_questions():
    wide_sheet(lambda name, w: f"{('Pre', 'Mid', 'Post')[w]} {name}", "Q12_{}")


def columns_bound_in_r():
    wide_sheet(lambda name, w: name + ("", ".1", ".2")[w])


def unmarked_first_wave():
    wide_sheet(lambda name, w: name + ("", "_T2", "_T3")[w], "nom{}")


def letters_for_waves():
    wide_sheet(lambda name, w: f"{'abc'[w]}_{name}", codes=(-9, -2, -1))


def marks_without_separators():
    wide_sheet(lambda name, w: f"W{w + 1}{name.capitalize()}")


def months_since_baseline():
    wide_sheet(lambda name, w: f"{name}_{('baseline', '6m', '12m')[w]}")


def signed_ratings():
    pupils()
    for w in range(WAVES):
        ratings = matrix(w, tie=2).mask((other_relation(w) == 1) & (matrix(w) == 0), -1 - w % 2)
        ratings.iloc[0, FRIENDS[w][0][0]] = 1
        ratings.to_csv(f"affect_{w + 1}.csv")


def one_for_yes_and_two_for_no():
    pupils()
    for w in range(WAVES):
        matrix(w, tie=1, no_tie=2).to_csv(f"net{w + 1}.csv")


def every_pair_with_several_questions():
    pupils()
    ties = set(TIES)
    rows = [
        (w + 1, IDS[j], IDS[i], int((w, j, i) in ties), "Y" if (w, i, j) in ties else "N")
        for w in range(WAVES)
        for i in range(SIZE)
        for j in range(SIZE)
        if i != j
    ]
    pd.DataFrame(rows, columns=["wave", "Ratee", "Rater", "bullies", "is_friend"]).to_csv(
        "pairs.csv", index=False
    )


def named_by_with_ranks():
    pupils()
    rows = [(w + 1, IDS[j], IDS[i], list(FRIENDS[w][i]).index(j) + 1) for w, i, j in TIES]
    pd.DataFrame(rows, columns=["wave", "pupil", "named_by", "rank"]).to_csv("named.csv", index=False)


def relations_in_a_workbook():
    pupils()
    with pd.ExcelWriter("networks.xlsx") as book:
        for w in range(WAVES):
            other_relation(w).to_excel(book, sheet_name=f"homework T{w + 1}")
            matrix(w).to_excel(book, sheet_name=f"best friends T{w + 1}")


def other_peoples_traits():
    age = 12 + np.arange(WAVES)[:, None] + np.arange(SIZE) % 3
    others = {"best_friend_sex": SEX[::-1], "mother_age": 35 + np.arange(SIZE) % 9, "had_sex": SMOKING // 3}
    pupils(**others, parent_smokes=SMOKING[::-1] // 2, age_yrs=age, grade=7 + np.arange(WAVES)[:, None])
    edge_list()


def scales_among_small_ids():
    ids = np.arange(SIZE) + 1
    scales = np.random.default_rng(1).integers(1, 12, size=(4, SIZE))
    pupils(
        ids, **{f"mood{item}": values for item, values in enumerate(scales, 1)}, books=scales.sum(axis=0) // 2
    )
    edge_list(ids)


def later_friends_from_outside():
    for w in range(WAVES):
        named = nominations(w, "Mate {} (school no.)")
        outsiders = iter(range(7000, 8000))
        named = {name: [cell or next(outsiders) for cell in cells] for name, cells in named.items()}
        save(f"term{w + 1}.csv", {"Pupil": IDS, "sex": SEX, "smoking": SMOKING[w], **named})


def more_networks_than_answers():
    pupils(waves=(2019, 2020, 2021))
    other_relation(0).to_csv("net_2018.csv")
    for w in range(WAVES):
        matrix(w).to_csv(f"net_{2019 + w}.csv")


def networks_counted_from_zero():
    pupils()
    for w in range(WAVES):
        matrix(w).to_csv(f"net_t{w}.csv")


SHAPES = [
    boys_and_girls_with_long_codes, years_in_front_with_negative_codes, baseline_and_follow_ups,
    pre_mid_post_with_numbered_questions, columns_bound_in_r, unmarked_first_wave, letters_for_waves,
    marks_without_separators, months_since_baseline, signed_ratings, one_for_yes_and_two_for_no,
    every_pair_with_several_questions, named_by_with_ranks, relations_in_a_workbook, other_peoples_traits,
    scales_among_small_ids, later_friends_from_outside, more_networks_than_answers, networks_counted_from_zero,
]  # fmt: skip
WITH_GAPS = [*SHAPES[:3], letters_for_waves]
