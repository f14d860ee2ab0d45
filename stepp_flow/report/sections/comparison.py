"""The report's section on model comparison: one table of all the candidates."""

from typing import Any

from stepp_flow.inference.evidence.ranking import CLOSE_IN_AIC
from stepp_flow.report.blocks import Col, Paragraph, Reference, Section, Tabular
from stepp_flow.report.wording import counted, defined, joined, number
from stepp_flow.stages.comparison import GROUP
from stepp_flow.stages.job import Summary, stored_study
from stepp_flow.storage.store import Store

AKAIKE = Reference(
    "Akaike, H. (1974). A new look at the statistical model identification. IEEE Transactions on Automatic "
    "Control, 19(6), 716–723.",
    "Akaike, 1974",
)
SETTINGS = [
    Col("Neighbors", "count", key="neighbors"),
    Col("Threshold", key="threshold"),
    Col("Dimensions", "count", key="dimensions"),
    Col("Forces besides basic drift", "text", key="forces"),
]
SCORES = {
    "aic": [
        Col("Parameters", "count", key="parameters"),
        Col("Log-likelihood", key="log_likelihood"),
        Col("AIC", key="aic"),
        Col("AIC less the best", key="aic_difference"),
        Col("Weight", "percent", key="weight"),
    ],
    "held_out_ties": [
        Col("Log score", key="log_score"),
        Col("Less the best (SE)", key="log_score_difference"),
        Col("SE", key="log_score_difference_se", place="error"),
        Col("AUC", key="auc"),
        Col("Less the best's (SE)", key="auc_difference"),
        Col("SE", key="auc_difference_se", place="error"),
    ],
}
READING = {
    "aic": (
        "A lower AIC is better: it rewards likelihood and charges for each parameter. Models within "
        f"{CLOSE_IN_AIC:g} of the best are marked as close. The weights share out the evidence among the "
        "models in the table."
    ),
    "held_out_ties": (
        "Each model was fitted with a part of the dyads hidden, and then predicted them. The log score is "
        "the mean log-probability of what was observed, and the AUC is the chance of ranking a tie above a "
        "non-tie; higher is better for both. Standard errors are those of the differences from the best "
        "model, paired by fold. A model is marked as close if the 95% interval of its difference in log "
        "score includes zero."
    ),
}
CHOOSING = "The report's other results are for this study's model. They do not allow for a choice of model."

Row = dict[str, Any]


def section(store: Store, summary: Summary) -> Section | None:
    criterion, models = summary.figures["criterion"], summary.figures["models"]
    terms = [Col("Terms", "text", key="terms")] if any(model["terms"] for model in models) else []
    columns = SETTINGS + terms + SCORES[criterion]
    rows = [
        [_standing(model, rank), *(_cell(model, column.key) for column in columns)]
        for rank, model in enumerate(models)
    ]
    cautions = [model["caution"] for model in models]
    table = Tabular(
        GROUP, "Models, best first", [Col("Standing", "text"), *columns], rows, CHOOSING, cautions
    )
    methods = f"{counted(len(models), 'model')} were compared by "
    if criterion == "aic":
        methods += f"AIC ({AKAIKE.short})."
    else:
        spec = stored_study(store).comparison
        assert spec is not None
        methods += (
            f"the log score of held-out dyads in {spec.folds}-fold cross-validation, with the same folds for "
            f"every model and fits by the {summary.figures['method'].replace('_', '-')} method."
        )
    return Section(
        GROUP,
        "Model comparison",
        answer=_answer(models, criterion),
        blocks=[Paragraph(READING[criterion]), table],
        methods=methods,
        references=[AKAIKE] if criterion == "aic" else [],
    )


def _cell(model: Row, key: str) -> Any:
    return (", ".join(model[key]) or "none") if key in ("forces", "terms") else model[key]


def _scored(model: Row) -> bool:
    return defined(model.get("aic", model.get("log_score")))


def _standing(model: Row, rank: int) -> str:
    standing = "worse" if _scored(model) else "no score"
    if model["close_to_best"]:
        standing = "close" if rank else "best"
    return f"{standing} (this study's model)" if model["candidate"] == 0 else standing


def _answer(models: list[Row], criterion: str) -> list[str]:
    scored = [model for model in models if _scored(model)]
    if len(scored) < 2:
        return []
    best, measure = scored[0], "AIC" if criterion == "aic" else "prediction of held-out ties"
    traits = {
        "neighbors": counted(best["neighbors"], "neighbor"),
        "threshold": f"a threshold of {number(best['threshold'])}",
        "dimensions": counted(best["dimensions"], "dimension"),
        "forces": f"the forces {joined(['basic_drift', *best['forces']])}"
        if best["forces"]
        else "basic drift alone",
        "terms": f"the terms {joined(best['terms'])}" if best["terms"] else "no terms",
    }
    varied = [words for key, words in traits.items() if any(model[key] != best[key] for model in scored)]
    sentences = [f"Of {len(scored):,} models, the best by {measure} has {joined(varied)}."]
    if rivals := sum(model["close_to_best"] for model in scored[1:]):
        sentences.append(f"The data do not clearly set it apart from {counted(rivals, 'other')}.")
    own = next((model for model in scored if model["candidate"] == 0), None)
    if own is best:
        sentences.append("It is this study's model.")
    elif own is not None:
        sentences.append(
            f"This study's model is {'close to it' if own['close_to_best'] else 'clearly worse'}."
        )
    if any(model["caution"] for model in scored):
        sentences.append("The ranking may mislead: see the cautions in its table.")
    return sentences
