# %% [markdown]
# # 8. Tails and risk
#
# **Three models agree on both margins and on Kendall's tau. Do they agree on the chance that two
# investments crash together?**
#
# The data are monthly losses on IBM and the S&P 500, 1990 to 2022, from the Yahoo Finance prices
# that matplotlib ships. We treat the months as independent, which is only roughly true.

# %%
import numpy as np
from matplotlib import cbook, pyplot
from scipy import stats

import discop as dc
from discop import plot, risk

path = cbook.get_sample_data("Stocks.csv", asfileobj=False)
table = np.genfromtxt(path, delimiter=",", skip_header=1, names=True)
prices = np.column_stack([table["IBM"], table["GSPC"]])
prices = prices[~np.isnan(prices).any(axis=1)][:-1]  # The last row repeats its month.
losses = 100 * (1 - prices[1:] / prices[:-1])

tau = dc.empirical_subcopula(losses).kendall_tau_b()
print(f"{len(losses)} months, tau = {tau:.2f}")
models = {family.__name__: family.from_tau(tau) for family in (dc.Frank, dc.Gaussian, dc.Gumbel)}

figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.9), layout="constrained")
for ax, (name, copula) in zip(axes, models.items(), strict=True):
    plot.sample(copula, 3000, rng=0, ax=ax).set(xlabel=f"u ({name})")
pyplot.show()

# %% [markdown]
# ## The corner
#
# Joint crashes are in the upper right corner. The curves give $P(V > t \mid U > t)$: the chance
# that one loss is extreme if the other is. Its limit as $t \to 1$ is the **tail dependence
# coefficient**. That is 0 for Frank and, though it falls slowly, for the Gaussian.

# %%
rarity = np.geomspace(0.5, 1e-4, 40)
corners = 1 - np.column_stack([rarity, rarity])
figure, ax = pyplot.subplots(figsize=(6, 4), layout="constrained")
for (name, copula), style in zip(models.items(), [":", "--", "-"], strict=True):
    ax.semilogx(1 / rarity, copula.volume(corners, [1, 1]) / rarity, style, label=name)
seen = rarity * len(losses) >= 10
observed = dc.Checkerboard(dc.empirical_subcopula(losses)).volume(corners, [1, 1]) / rarity
ax.semilogx(1 / rarity[seen], observed[seen], "k.", label="data")
ax.set(xlabel="a loss of once in so many months", ylabel="chance that the other is as rare")
ax.legend()
pyplot.show()

for name, copula in models.items():
    wait = 1 / copula.volume([0.99, 0.99], [1, 1]) / 12
    print(f"{name:8} both have a 1-in-100 month once in {wait:.0f} years")

# %% [markdown]
# The models part most where the data end. There the choice of family is an assumption.
#
# ## Without any model
#
# The 99% **Value-at-Risk** is the loss that is exceeded in one month of a hundred. Put 100 into
# each investment. The margins alone confine the Value-at-Risk of the sum, whatever the copula.

# %%
for name, copula in models.items():
    total = dc.Joint(copula, losses).sample(100_000, rng=0).sum(axis=1)
    print(f"{name:8} {risk.value_at_risk(total, 0.99):.1f}")
bounds = risk.var_bounds(losses, 0.99)
print(f"any copula: {bounds.lower:.1f} to {bounds.upper:.1f}")

# %% [markdown]
# ## Exercises
#
# **1.** Gumbel's diagonal is $C(t, t) = t^a$, with $a = 2^{1/\theta}$. Find its tail coefficient.

# %%
# Answer: (1 - 2t + t^a) / (1 - t) tends to 2 - a, by l'Hopital's rule.
assert np.isclose(dc.Gumbel(2).tail_dependence().upper, 2 - 2**0.5)

# %% [markdown]
# **2.** Two losses are uniform on [0, 1]. If they are equal, the 90% Value-at-Risk of their sum is
# 1.8. Is that the worst case?

# %%
# Answer: no. Pair the worst tenths in opposite order, and the sum is 1.9 throughout that tenth.
assert np.isclose(risk.var_bounds([stats.uniform()] * 2, 0.9).upper, 1.9)

# %% [markdown]
# **3.** Two independent loans each lose 100 with chance 4%. Compare the 95% Value-at-Risk of both
# with that of each. Do the same for the **expected shortfall**, the mean loss in the worst 5%.

# %%
# Answer: 100 against 0 + 0, so Value-at-Risk can punish diversifying. Expected shortfall never
# does: here it is 103.2 against 80 + 80.
one = {"losses": [0, 100], "weights": [0.96, 0.04], "level": 0.95}
both = {"losses": [0, 100, 200], "weights": [0.9216, 0.0768, 0.0016], "level": 0.95}
assert (risk.value_at_risk(**both), risk.value_at_risk(**one)) == (100, 0)
assert np.allclose([risk.expected_shortfall(**both), risk.expected_shortfall(**one)], [103.2, 80])
