"""What "auto" and the preset mean for the test, the sampler and the predictor."""

from dataclasses import dataclass
from typing import Any

from ..core.options import FIXED_SEED, Options
from ..errors import InputError
from ..models.bound import Sampling


@dataclass
class Plan:
    test: str
    sampler: str
    predictor: Any
    paper: bool
    n_samples: int | None  # Monte Carlo draws; None where the tail needs none
    candidates: int  # per row, for the orbit sampler
    seed: int
    device: str
    model: str = "auto"  # for a part of the table that needs a model of its own

    @classmethod
    def of(cls, options: Options, discrete: bool) -> "Plan":
        paper = options.preset == "paper"
        sampler, test, predictor = options.sampler, options.chosen_test, options.predictor
        if discrete and sampler == "orbit":
            raise InputError('`sampler="orbit"` is for continuous features. Use `sampler="auto"`.')
        as_published = sampler == "metropolis" or (paper and sampler == "auto")
        if paper and discrete and predictor == "auto":
            predictor = "mlp"
        if discrete:
            sampler = "gibbs" if as_published and test == "hrt" else "exact"
        else:
            sampler = "metropolis" if as_published else "orbit"
        default_draws = {"gibbs": 100_000, "metropolis": 1000}.get(sampler)
        if options.n_samples and not default_draws:
            raise InputError(
                "`n_samples` is the number of Monte Carlo draws, and this test needs none. Add "
                '`sampler="metropolis"` for the published algorithm, or leave `n_samples` out.'
            )
        draws = options.n_samples or default_draws
        # A predictor's loss is smoother in a feature than the wiggliest contrast is.
        candidates = 5 if test == "hrt" else 8
        model = options.model if isinstance(options.model, str) else "auto"
        seed, device = options.seed, options.device
        return cls(test, sampler, predictor, paper, draws, candidates, seed, device, model)

    @property
    def sampling(self) -> Sampling:
        steps = self.n_samples if self.sampler == "metropolis" else None
        seed = self.seed if self.n_samples or self.paper else FIXED_SEED
        return Sampling(self.candidates, steps, seed, self.device)

    @property
    def sparse(self) -> bool:
        """Whether the response model looks for single effects, or is a ridge alone."""
        return not (self.test == "distilled" and self.predictor == "ridge")

    @property
    def refits(self) -> bool:
        """Whether the user's predictor is fitted again without each hypothesis."""
        return self.test == "distilled" and self.predictor not in ("auto", "ridge")

    @property
    def quick(self) -> bool:
        """Whether the test is cheap enough to repeat on further hypotheses."""
        return self.test == "distilled" and self.sampler != "metropolis" and not self.refits

    @property
    def holdout_share(self) -> float:
        return 0.1 if self.paper else 0.5

    @property
    def predictor_name(self) -> str:
        return self.predictor if isinstance(self.predictor, str) else type(self.predictor).__name__
