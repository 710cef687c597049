import numpy as np
import pytest
from scipy import special, stats

from discop.extensions._beta_sampler import draw_betas


@pytest.mark.parametrize("n", [1, 2, 30, 128, 129])
def test_draws_follow_their_beta_laws(n):
    generator = np.random.default_rng(n)
    i = generator.choice([0, n // 3, n - 1], 300_000)
    levels = special.betainc(i + 1, n - i, draw_betas(n, i, generator))
    for cell in np.unique(i):
        assert stats.kstest(levels[i == cell], "uniform").pvalue > 1e-3
