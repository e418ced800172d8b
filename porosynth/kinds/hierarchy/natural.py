"""Makes samples that scatter as pieces of the real material do, by drawing each one's fractions first."""

from typing import Any

from porosynth.backends.choice import open_backend
from porosynth.cluster.task import ExecutionOptions, RunSettings, SamplingTask, StoredSample
from porosynth.hierarchy import tuning
from porosynth.hierarchy.conditioning.variability import FractionDistribution, fraction_distribution
from porosynth.hierarchy.learn.covariance import learn_covariance
from porosynth.hierarchy.model.covariance import Covariance
from porosynth.hierarchy.model.hierarchy import HierarchyModel, covariance_of
from porosynth.hierarchy.plan.budget import kernels_for
from porosynth.hierarchy.plan.spec import SampleSpec
from porosynth.hierarchy.sampling import synthesise
from porosynth.io.files import PathLike
from porosynth.io.labels import numbered
from porosynth.kinds.hierarchy.task import HierarchyTask
from porosynth.messages import logger
from porosynth.progress import Progress, unwatched

log = logger(__name__)


class NaturalTask(SamplingTask):
    """This task draws the fractions from a sample's seed, and then has a plain task aim at them."""

    def __init__(self, model: HierarchyModel, plain: HierarchyTask) -> None:
        super().__init__([model], plain.labels, plain.shape, plain.inputs)
        self._model, self._plain, self.spec = model, plain, plain.spec
        self._distribution: FractionDistribution | None = None
        if covariance_of(model) is None:
            log.warning(
                "This model is mixed, or older than --variability, so its scatter is that of a trial sample, "
                "which tends to be too little. A model that is trained anew has the images' own."
            )

    def conditions(self) -> dict[str, Any]:
        return self._plain.conditions()

    def check(self, output: PathLike, copies: int = 1) -> None:
        self._plain.check(output, copies)

    def make(
        self, run: RunSettings, output: PathLike | None, execution: ExecutionOptions, progress: Progress
    ) -> tuple[Any, StoredSample]:
        return self._drawn(run).make(run, output, execution, progress)

    def make_lazily(self, run: RunSettings, execution: ExecutionOptions, progress: Progress) -> Any:
        return self._drawn(run).make_lazily(run, execution, progress)

    def prepare(self, run: RunSettings) -> None:
        self._distribution_for(run)

    def _drawn(self, run: RunSettings) -> HierarchyTask:
        """Return the plain task that aims at the fractions of this run's seed."""
        return self._plain.with_drawn_fractions(self._distribution_for(run).draw(run.seed))

    def _distribution_for(self, run: RunSettings) -> FractionDistribution:
        """Return the distribution of the fractions, which is worked out only once."""
        model, spec = self._model, self.spec
        if self._distribution is None:
            covariance = covariance_of(model) or _covariance_of_a_trial(model, run)
            self._distribution = fraction_distribution(
                covariance, model.fractions, spec.shape, spec.hard, spec.fractions
            )
        return self._distribution


def _covariance_of_a_trial(model: HierarchyModel, run: RunSettings) -> Covariance:
    """Return the covariance of one large sample, which is the same for every seed and backend."""
    spec = SampleSpec([model], tuning.TRIAL_SHAPES[model.axes])
    with open_backend(run.backend, kernels_for(spec), threads=run.threads) as backend:
        image = backend.download(
            synthesise(spec, seed=0, effort=run.effort, backend=backend, progress=unwatched)
        )
    return learn_covariance([numbered(image, model.labels)], len(model.labels))
