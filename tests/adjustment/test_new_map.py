"""A new map of the scores is one class and one line in MAPS. Nothing else has to know of it."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

import dask_npn as npn
from dask_npn._samples.maps import MAPS
from dask_npn._samples.maps.base import ScoreMap, standardized
from tests.references import sample, tie_aware_scores

pytestmark = pytest.mark.filterwarnings(
    "ignore::dask_npn.DataWarning", "ignore::dask_npn.FitWarning"
)
X = sample(80, 12, model="chain")


@dataclass(frozen=True)
class WithoutLoudestSample(ScoreMap):
    sample: int
    samples_used = 1

    @classmethod
    def learn(cls, context):
        return cls(int(np.argmax(context.survey.total("Listening", loudness))))

    def apply(self, scores, variables):
        missing = np.arange(scores.shape[1]) == self.sample
        return np.nan_to_num(standardized(scores, np.broadcast_to(missing, scores.shape)))

    @property
    def key_parts(self):
        return "loudest", self.sample

    def summary(self):
        return {"loudest": self.sample}


def loudness(scores):
    return np.sum(scores**2, axis=0)


@pytest.fixture
def registered():
    MAPS.append(WithoutLoudestSample)
    yield
    MAPS.remove(WithoutLoudestSample)


def test_it_reaches_the_matrix_the_alpha_the_record_and_resamples(registered):
    scores = tie_aware_scores(X)
    loudest = np.argmax(np.sum(scores**2, axis=1))
    expected = np.corrcoef(np.delete(scores, loudest, axis=0).T)
    constant = np.ones(80)
    np.testing.assert_allclose(npn.correlation(X, covariates=constant), expected, atol=1e-6)

    model = npn.Dantzig(covariates=constant).fit(X)
    assert model.alpha_ == npn.Dantzig().fit(X[1:]).alpha_
    assert model.network_.metadata["adjustment"]["loudest"] == loudest

    drawn = np.sort(np.random.default_rng(0).choice(80, 40, replace=False))
    resampled = npn.bootstrap(model.set_params(alpha=0.3), X, 1, subsample=0.5, random_state=0)
    direct = npn.Dantzig(0.3, covariates=constant[drawn]).fit(X[drawn])
    np.testing.assert_allclose(
        resampled.precision.toarray(), direct.precision_.toarray(), atol=1e-5
    )


def test_the_chain_outlives_the_fit():
    settings = {
        "covariates": np.arange(80) % 2,
        "hidden_factors": 1,
        "subjects": np.arange(80) // 4,
    }
    with npn.Dantzig(**settings)._started(X) as started:
        pass
    chain = pickle.loads(pickle.dumps(started.dataset.profile.chain))
    mapped = chain.apply(tie_aware_scores(X).T, np.arange(12))
    np.testing.assert_allclose(mapped @ mapped.T, npn.correlation(X, **settings), atol=1e-5)
    assert chain.samples_used == 3  # the covariate, the factor, and the factor's subject means
