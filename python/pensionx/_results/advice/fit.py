"""How far a fitted rule can be trusted, from paths that the fit has not seen."""

from dataclasses import dataclass

from pensionx._methods.solvers.fit import Saving, SolvedFit
from pensionx._results.advice.base import Settings
from pensionx.core._fit import Variant


@dataclass(frozen=True)
class FitEvidence:
    """The errors are standard errors of today's advice. The rule is set against the best fixed mix,
    and against the best rule `without_signals` if it reads any. Both are fitted on the same paths.
    """

    training_paths: int
    unseen_paths: int
    contribution_error: float
    weights_error: float
    fixed_mix: Saving
    without_signals: Saving | None
    signals: list[str]


def fit_evidence(policy: SolvedFit, settings: Settings) -> FitEvidence:
    def saving(label: str, variant: Variant) -> Saving:
        with settings.watch(label) as progress:
            return policy._saving_over(variant, progress)

    signals, error = policy._signal_names, policy.diagnostics.error
    return FitEvidence(
        policy._training.paths,
        policy._training.unseen,
        error.contribution,
        error.weights,
        saving("Fitting a fixed mix", Variant(fixed_mix=True)),
        saving("Fitting without signals", Variant(uses_signals=False)) if signals else None,
        signals,
    )
