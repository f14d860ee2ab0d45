"""The works that several sections cite."""

from stepp_flow.report.blocks import Reference

PAPER = Reference(
    "EmBree, J. D., & Handcock, M. S. (2016). Spatial temporal exponential-family point process models for "
    "the evolution of social systems. arXiv:1610.00048.",
    "EmBree & Handcock, 2016",
)
LATENT_SPACE = Reference(
    "Hoff, P. D., Raftery, A. E., & Handcock, M. S. (2002). Latent space approaches to social network "
    "analysis. Journal of the American Statistical Association, 97(460), 1090–1098.",
    "Hoff et al., 2002",
)
BOOTSTRAP = Reference(
    "Davison, A. C., & Hinkley, D. V. (1997). Bootstrap methods and their application. Cambridge University "
    "Press.",
    "Davison & Hinkley, 1997",
)
BOUNDARY_TESTS = Reference(
    "Self, S. G., & Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators and "
    "likelihood ratio tests under nonstandard conditions. Journal of the American Statistical Association, "
    "82(398), 605–610.",
    "Self & Liang, 1987",
)
SIMULATION_STUDIES = Reference(
    "Morris, T. P., White, I. R., & Crowther, M. J. (2019). Using simulation studies to evaluate statistical "
    "methods. Statistics in Medicine, 38(11), 2074–2102.",
    "Morris et al., 2019",
)
RECIPROCITY = Reference(
    "Holland, P. W., & Leinhardt, S. (1981). An exponential family of probability distributions for directed "
    "graphs. Journal of the American Statistical Association, 76(373), 33–50.",
    "Holland & Leinhardt, 1981",
)
ACTOR_EFFECTS = Reference(
    "Krivitsky, P. N., Handcock, M. S., Raftery, A. E., & Hoff, P. D. (2009). Representing degree distributions, "
    "clustering, and homophily in social networks with latent cluster random effects models. Social Networks, "
    "31(3), 204–213.",
    "Krivitsky et al., 2009",
)
SELECTION_AND_INFLUENCE = Reference(
    "Steglich, C., Snijders, T. A. B., & Pearson, M. (2010). Dynamic networks and behavior: Separating selection "
    "from influence. Sociological Methodology, 40(1), 329–393.",
    "Steglich et al., 2010",
)
CONFOUNDING = Reference(
    "Shalizi, C. R., & Thomas, A. C. (2011). Homophily and contagion are generically confounded in observational "
    "social network studies. Sociological Methods & Research, 40(2), 211–239.",
    "Shalizi & Thomas, 2011",
)
LATENT_LOCATIONS = Reference(
    "McFowland, E., III, & Shalizi, C. R. (2023). Estimating causal peer influence in homophilous social networks by "
    "inferring latent locations. Journal of the American Statistical Association, 118(541), 707–718.",
    "McFowland & Shalizi, 2023",
)
