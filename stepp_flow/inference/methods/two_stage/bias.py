"""The warnings that go wherever the numbers of a two-stage fit do."""

from stepp_flow.inference.methods.base import Use

BIAS_WARNING = (
    "The two-stage method is biased. It takes the error in the estimated positions for movement, so its forces "
    "are too small, its intervals miss the truth, and it reports homophily where there is none. Use it to "
    'compare with the paper, and draw conclusions from method = "joint".'
)

WARNINGS: dict[Use, str] = {
    "fit": BIAS_WARNING,
    "refits": (  # after the name of the campaign, such as "The bootstrap"
        "refits by the two-stage method, which is biased: it counts embedding noise as movement, so its "
        "intervals miss the truth and it finds homophily where there is none."
    ),
    "power": (
        "The two-stage method is biased, so its power counts false alarms too and is no guide to a design."
    ),
    "goodness_of_fit": (
        "Goodness of fit was simulated from a two-stage fit, which overstates movement. Misfit may be "
        'due to that method rather than to the model; check with method = "joint", which any term needs too.'
    ),
    "comparison": (
        "The dimensions were compared by two-stage embeddings, which overfit more in more dimensions. "
        'Check the ranking with method = "joint".'
    ),
    "interventions": (
        "The intervention effects rest on a two_stage fit, which is biased: it mistakes noise in the positions "
        "for movement. Spillover and the choice of targets are unreliable, and the intervals do not cover this "
        'bias. Use method = "joint" before acting on them.'
    ),
}
