# %% [markdown]
# # 1. Ranks and invariance
#
# **How closely do Apple's shares follow the Nasdaq index, and why should the answer depend on the
# way that returns are quoted?**
#
# The data are prices from Yahoo Finance, 1990 to 2022, which matplotlib ships as sample data.

# %%
import numpy as np
from matplotlib import cbook, pyplot

import discop as dc
from discop import plot

path = cbook.get_sample_data("Stocks.csv", asfileobj=False)
table = np.genfromtxt(path, delimiter=",", skip_header=1, names=True)
prices = np.column_stack([table["IXIC"], table["AAPL"]])
prices = prices[~np.isnan(prices).any(axis=1)][:-1]  # The last row repeats its month.

growth = prices[1:] / prices[:-1]
quotes = {"logarithmic": np.log(growth), "simple": growth - 1, "annualised": growth**12 - 1}
for name, returns in quotes.items():
    print(f"{name:12} Pearson's correlation {np.corrcoef(returns.T)[0, 1]:.3f}")

# %% [markdown]
# These are the same months, so the dependence has not changed. Pearson's correlation mixes it up
# with the shapes of the two margins.
#
# ## Keep only the order
#
# Each quote is an increasing function of the others, and so leaves the **ranks** alone. The two
# clouds on the left differ. The two on the right are the same.

# %%
figure, axes = pyplot.subplots(2, 2, figsize=(8, 7.6), layout="constrained")
for row, name in zip(axes, ["logarithmic", "annualised"], strict=True):
    plot.ranks(quotes[name], ax=row)
    row[0].set(title=f"{name} returns", xlabel="Nasdaq", ylabel="Apple")
    row[1].set(xlabel="rank of Nasdaq", ylabel="rank of Apple")
pyplot.show()

# %% [markdown]
# The law of the right-hand cloud is the **copula**. If $X$ and $Y$ have continuous cdfs $F$ and
# $G$, then $U = F(X)$ and $V = G(Y)$ are uniform, and $C(u, v) = P(U \le u, V \le v)$. Sklar's
# theorem says that nothing is lost: the joint cdf is $C(F(x), G(y))$.
#
# Whatever is computed from ranks describes the copula alone. Kendall's tau is the share of pairs of
# months that both variables order alike, less the share that they order differently. Spearman's
# rho is Pearson's correlation of the ranks.

# %%
for name, returns in quotes.items():
    S = dc.empirical_subcopula(returns)
    print(f"{name:12} tau {S.kendall_tau_b():.3f}, rho {S.spearman_rho_midrank():.3f}")

# %% [markdown]
# ## A copula in 25 numbers
#
# Cut each variable into fifths. Row $i$ of the matrix, which is strip $i$ from the left in the
# picture, gives the chances of Apple's fifths when the index is in its fifth $i$. Every row and
# every column sums to 1: the matrix is **bistochastic**. Independence would put 0.2 everywhere.

# %%
D = dc.empirical_copula(growth, 5)
plot.mass(D).set(xlabel="Nasdaq", ylabel="Apple")
pyplot.show()

# %% [markdown]
# ## Exercises
#
# **1.** You sell Apple short, so that its return changes sign. What happens to tau, and to `D`?

# %%
# Answer: a decreasing function reverses the ranks. Tau changes sign, and D is reflected.
short = growth * [1, -1]
taus = [dc.empirical_subcopula(x).kendall_tau_b() for x in (growth, short)]
assert np.isclose(taus[1], -taus[0])
assert dc.empirical_copula(short, 5).isclose(D.reflect(1))

# %% [markdown]
# **2.** Find tau for the points (1, 10), (2, 30), (3, 20) and (4, 40) by hand.

# %%
# Answer: five of the six pairs are ordered alike and one is not, so tau is (5 - 1) / 6.
four = dc.empirical_subcopula([(1, 10), (2, 30), (3, 20), (4, 40)])
assert np.isclose(four.kendall_tau_b(), 4 / 6)

# %% [markdown]
# **3.** Does tau = 0 mean independence? Try $Y = X^2$, with $X$ symmetric about 0.

# %%
# Answer: no. The two arms of the parabola cancel in tau, although X determines Y.
x = np.linspace(-1, 1, 100)
parabola = np.column_stack([x, np.round(x**2, 9)])
assert np.isclose(dc.empirical_subcopula(parabola).kendall_tau_b(), 0)
assert dc.independence_test(parabola, n_resamples=99, rng=0).pvalue <= 0.01
