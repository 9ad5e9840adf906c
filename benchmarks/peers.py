"""Each library's optimal replacement age, called as its documentation says.

A solver gives None for a law that its library does not offer.
"""

import numpy as np


def tstar_age(law, first, second, preventive, failure):
    import tstar

    life = getattr(tstar, law)(first, second)
    return tstar.AgeReplacement(life, preventive_cost=preventive, failure_cost=failure).solve().T


def relife_age(law, first, second, preventive, failure):
    from relife import lifetime_models
    from relife.policies import AgeReplacementPolicy

    if not hasattr(lifetime_models, law):
        return None
    life = getattr(lifetime_models, law)(first, 1 / second)  # It takes a rate.
    return AgeReplacementPolicy(life).compute_optimal_ar(cf=failure, cp=preventive)


def repyability_age(law, first, second, preventive, failure):
    import surpyval
    from repyability.non_repairable import NonRepairable

    parameters = {"Weibull": [second, first], "Gamma": [first, 1 / second], "Lognormal": [first, second]}[law]
    unit = NonRepairable(getattr(surpyval, law.replace("Lognormal", "LogNormal")).from_params(parameters))
    unit.set_costs_planned_and_unplanned(preventive, failure)
    return unit.find_optimal_replacement()


def reliability_age(law, first, second, preventive, failure):
    from reliability.Repairable_systems import optimal_replacement_time

    if law != "Weibull":
        return None
    quiet = {"show_time_plot": False, "show_ratio_plot": False, "print_results": False}
    return optimal_replacement_time(preventive, failure, second, first, **quiet).ORT


AGE = {
    "tstar": tstar_age,
    "relife": relife_age,
    "repyability": repyability_age,
    "reliability": reliability_age,
}


def relife_renewal(end, steps):
    from relife.lifetime_models import Weibull
    from relife.stochastic_processes import RenewalProcess

    return np.ravel(RenewalProcess(Weibull(2.0, 1.0)).renewal_function(end, steps)[1])
