"""The claims of *Perpetual Fully-Online Approximate Fairness* (Kahana, Segal-Halevi and Hazon), and our own.

Each is one function, whose docstring states it. Its arguments let a test hand it something wrong.
"""

from collections.abc import Callable

from fairgym_experiments.claims import appendices, barrier, examples, guarantees, lower_bound, two_agents, voting
from fairgym_experiments.claims.tools import Finding

CLAIMS: dict[str, list[Callable[..., Finding]]] = {
    "introduction": [
        examples.round_robin_trap,
        examples.maxmin_trap,
        examples.greedy_trap,
        examples.potential_escapes_the_traps,
    ],
    "worked example": [examples.worked_example],
    "analysis": [guarantees.growth_of_psi, guarantees.count_above_c],
    "applications": [
        guarantees.bound_for_items,
        guarantees.bound_for_decisions,
        guarantees.bound_for_envy,
        guarantees.bound_for_thresholds,
        guarantees.thresholds_imply_efc,
    ],
    "lower bound": [
        lower_bound.every_rule_breaks,
        lower_bound.proof_invariants,
        lower_bound.stream_of_ones,
        lower_bound.padding_with_zeros,
        lower_bound.square_root_growth,
    ],
    "transfer": [
        lower_bound.transfer_to_items,
        lower_bound.transfer_to_decisions,
        lower_bound.transfer_to_envy,
        lower_bound.transfer_to_bounded_envy,
    ],
    "windows": [examples.window_hides_unfairness],
    "discounting": [guarantees.lengths_have_closed_forms, guarantees.bound_under_each_memory],
    "Benadè et al.": [appendices.benade_linear_envy, appendices.renormalising_jumps],
    "classical EFc": [appendices.bisection_forces_linear_c, appendices.round_robin_attains_it],
    "Lorenz appendix": [appendices.dominance_orders_psi, appendices.gini_bound],
}
OWN_CLAIMS: dict[str, list[Callable[..., Finding]]] = {
    "the barrier": [barrier.no_round_breaks_the_invariant, barrier.barrier_bound],
}
OWN_CLAIMS["two agents"] = [two_agents.least_peak, two_agents.longest_slack]
OWN_CLAIMS["perpetual voting"] = [voting.lackners_figures]
